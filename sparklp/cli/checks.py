"""The first step of a command: refusing flags that are wrong, before an engine starts or a file is read."""

from __future__ import annotations

from dataclasses import fields

from sparklp._util.errors import InputError, require_one_of
from sparklp._util.machine import parse_size
from sparklp.api.arguments import check_arguments
from sparklp.api.plans import plan_named
from sparklp.api.rules import RuleArguments
from sparklp.cli.arguments import TABLES, Arguments, settings_of
from sparklp.cli.options import numbers_in
from sparklp.methods.choice import listed, methods_of, require_one_of_index_and_model
from sparklp.storage.addresses import STANDARD_INPUT


def check_flags(given: Arguments) -> None:
    for name, settings in given.as_typed.items():
        settings_of(f"--{name}", settings)
    if "edges" in given.values:
        _check_inputs(given)
    _check_outputs(given)
    _check_call(given)


def _check_inputs(given: Arguments) -> None:
    for name in TABLES:
        if "" in given.locations(name):
            raise InputError(f"--{name} is empty. Name a file, or leave the flag out.")
    edges, table = given.get("edges"), given.get("table")
    if (edges, table, given.get("format")) == (None, None, None) or (edges and table):
        raise InputError("Name the edges once: a file, a folder or --table.")
    if given.get("sources") and given.get("for"):
        raise InputError("--sources and --for both say whom to recommend to. Leave one out.")
    if given.get("by") not in (None, "degree") and given.get("nodes") is None:
        raise InputError("--by takes degree, or a column of a node table. Give one with --nodes FILE.")
    for name in ("within", "attributes"):
        if given.get(name) and given.get("nodes") is None:
            raise InputError(f"--{name} names columns of a node table. Give one with --nodes FILE.")
    if given.inputs.count(STANDARD_INPUT) > 1:
        raise InputError("Standard input can stand for one file only.")
    given.read_options()


def _check_outputs(given: Arguments) -> None:
    if given.get("output") is not None and given.get("output_table") is not None:
        raise InputError("-o and --output-table both say where to write. Leave one out.")
    if given.get("partition") is not None and given.get("output_table") is None:
        raise InputError("--partition is for tables. Add --output-table.")
    if given.get("max_change") is not None and not given.names_a_destination:
        raise InputError("--max-change compares with the last result. Add -o or --output-table.")
    if given.get("plot") is not None:
        require_one_of("plot format", given.get("plot").rpartition(".")[2].lower(), ("png", "svg", "pdf"))


def _check_call(given: Arguments) -> None:
    """Run the checks that the public function will run, so that its refusal does not wait for the graph."""
    values, plan = given.values, plan_named(given.plan)
    check_arguments(**{name: value for name, value in values.items() if value is not None})
    if given.get("task_memory") is not None:
        parse_size("task_memory", given.get("task_memory"))
    if given.command == "sweep":
        from sparklp.evaluation.trials import sweep_methods  # it loads the kernels

        sweep_methods(listed(values["indices"]), numbers_in("--alphas", values["alphas"]))
    elif "index" in values and given.get("model") is not None:
        require_one_of_index_and_model(values["index"])
    elif "index" in values or given.get("indices") is not None or given.command == "train":
        indices = [values["index"]] if "index" in values else listed(values.get("indices", "ranker"))
        named = [index for index in indices if index != "model" or given.get("model") is None]
        methods_of(named or ["mfr"], values.get("alpha", 1.0), given.get("width"), None)
    if given.command in ("recommend", "evaluate"):
        rules = {
            rule.name: values[rule.name] for rule in fields(RuleArguments) if values[rule.name] not in (None, [], ())
        }
        plan.require_rules(RuleArguments(**rules).given)
    if given.command == "evaluate":
        from sparklp.api.comparing import check_names
        from sparklp.api.evaluation import DEFAULT_INDICES

        names = [*map(str, listed(given.get("indices") or DEFAULT_INDICES)), *["model"] * bool(given.get("model"))]
        check_names(names, given.named_tables("lists"), given.get("baseline"))
    if given.get("null") is not None:
        plan.require_null_networks()
