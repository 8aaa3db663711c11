"""Avro, which Spark reads if it has the package."""

from __future__ import annotations

from functools import partial

from sparklp.read.format import Fit, Format
from sparklp.read.sample import Sample
from sparklp.read.tables.spark_source import read_files_with_spark


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(sample.has_magic(rb"Obj\x01"))


FORMAT = Format(name="avro", title="Avro", recognize=recognize, read=partial(read_files_with_spark, format="avro"))
