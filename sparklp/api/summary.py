"""What the user is told of a graph once it has been prepared."""

from __future__ import annotations

from sparklp._util.messages import counted, detail, say
from sparklp._util.options import Option
from sparklp.api.plans import Plan


def say_summary(plan: Plan) -> None:
    links, size, dropped = plan.links, plan.graph.size, plan.graph.dropped
    link = "directed link" if links.options.directed else "link"
    say(f"{counted(size.nodes, 'node')}, {counted(size.links, link)}.", graph=size._asdict(), dropped=dropped._asdict())
    detail(f"{counted(size.wedges, 'wedge')}, largest degree {size.largest_degree:,}.")
    if links.given.is_clean:  # the rest was said of the graph that this one is made from
        return
    causes = [
        (dropped.reversed, "reversed link", " (directions are ignored)"),
        (dropped.repeats, "repeat", ""),
        (dropped.loops, "loop", ""),
        (dropped.null_ends, "row", " with a missing end"),
    ]
    if any(dropped):
        say(f"Dropped {', '.join(counted(count, noun) + rest for count, noun, rest in causes if count)}.")
    # An undirected list gives every link once, or every link twice.
    if 0.005 * size.links < dropped.reversed < 0.9 * size.links:
        option = links.given.options.spelling(Option(directed=True))
        one_way = 1 - dropped.reversed / size.links
        say(f"{one_way:.0%} of the links are given in one direction only. To use that: {option}.")
    if links.options.half_life is not None and links.time_scale and (fading := plan.graph.fading) and fading.half_life:
        spoken = links.time_scale.spoken(fading.half_life)
        say(f"Links fade with a half-life of {spoken}.", half_life=str(fading.half_life))


def say_privacy(plan: Plan) -> None:
    if rows := plan.guarded_rows:
        tables = [f"{counted(count, 'row')} of {name}" for name, count in rows.items()]
        listed = " and ".join(filter(None, [", ".join(tables[:-1]), tables[-1]]))
        say(f"Obeying {listed}.", privacy_rows=rows)
