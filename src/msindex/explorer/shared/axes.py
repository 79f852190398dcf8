"""How numbers and dates are written on axes and under the pointer. This runs in the browser."""

from bokeh.models import CustomJSHover, CustomJSTickFormatter

from msindex.explorer.shared.traces import Traces

_SHORT_NUMBER = """
const top = Math.max(...ticks.map(Math.abs)), span = Math.max(...ticks) - Math.min(...ticks)
if (top >= 1e4 && top < 1e15 && span > top / 100)
    return tick.toLocaleString("en", {notation: "compact", maximumSignificantDigits: 4})
return tick != 0 && (top < 1e-3 || top >= 1e15) ? tick.toExponential(1) : `${+tick.toPrecision(10)}`
"""
# Positions keep one offset from UTC. Labels follow the zone's summer time.
_LOCAL = """
const local = position => {
    const plain = new Date(position).toISOString().slice(0, 23).replace("T", " ")
    try {
        const text = zone && new Date(position - offset).toLocaleString("sv", {timeZone: zone})
        return text ? text + plain.slice(19) : plain
    } catch { return plain }
}
"""
_DATE_TICK = """
const step = ticks.length > 1 ? ticks[1] - ticks[0] : 0, text = local(tick), day = 864e5
if (step >= 0.9 * day) return text.slice(0, step > 360 * day ? 4 : step > 27 * day ? 7 : 10)
const clock = text.slice(11, step >= 6e4 ? 16 : step >= 1e3 ? 19 : 23)
const is_new_day = index == 0 || local(ticks[index - 1]).slice(0, 10) != text.slice(0, 10)
return is_new_day ? `${text.slice(0, 10)} ${clock}` : clock
"""
_DATE_HOVER = r"return local(value).replace(/( 00:00:00)?\.000$/, '')"


def number_ticks() -> CustomJSTickFormatter:
    return CustomJSTickFormatter(code=_SHORT_NUMBER)


def _zone(traces: Traces) -> dict[str, object]:
    return {
        "zone": getattr(traces.index.timezone, "key", ""),
        "offset": 1e3 * traces.utc_offset.total_seconds(),
    }


def date_ticks(traces: Traces) -> CustomJSTickFormatter:
    return CustomJSTickFormatter(args=_zone(traces), code=_LOCAL + _DATE_TICK)


def number_hover() -> CustomJSHover:
    return CustomJSHover(code="return `${+value.toPrecision(9)}`")


def place_hover(traces: Traces) -> CustomJSHover:
    return (
        CustomJSHover(args=_zone(traces), code=_LOCAL + _DATE_HOVER)
        if traces.has_dates
        else number_hover()
    )
