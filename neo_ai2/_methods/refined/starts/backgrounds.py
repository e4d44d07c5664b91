"""What may have to be taken from the samples before any level can be seen."""

from collections.abc import Iterator, Sequence

from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.record import Record
from neo_ai2._methods.refined.starts.transient import (
    is_episodic,
    with_mean_sweep,
    without_mean_gating,
)
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._methods.refined.terms.hum import suspected_hum, with_first_hum

# In nats: about what BIC charges for the parameters of one sweep's capacitive decays.
DECAY_PENALTY = 30.0
# In nats: about what BIC charges for the parameters of one sweep's hum.
HUM_PENALTY = 15.0
# In nats for each rise time of a sweep. A mean sweep gains 0.5 to 0.6 by fitting noise alone.
TRANSIENT_PENALTY = 0.7


def first_backgrounds(
    traces: Sequence[Trace], options: Options
) -> Iterator[tuple[Background, float]]:
    """Each with its penalty. The mean sweep may be a channel's response, decays a disturbance, and
    the hum of a short record gating."""
    record = Record(traces, options.progress, options.detrend == "auto" and not is_episodic(traces))
    flat, penalty = Background.flat(record, options.detrend), DECAY_PENALTY * len(record.decays)
    if (meant := with_mean_sweep(flat)) is not flat:
        yield from _with_any_hum(meant, penalty + TRANSIENT_PENALTY * record.length / record.rise)
    yield from _with_any_hum(flat, penalty)
    if record.decays:
        plain = Background.flat(Record(traces, options.progress), options.detrend)
        yield with_first_hum(plain), 0.0


def _with_any_hum(bare: Background, penalty: float) -> Iterator[tuple[Background, float]]:
    yield (first := without_mean_gating(with_first_hum(bare))), penalty
    if not first.hum and (humming := suspected_hum(bare)):
        yield without_mean_gating(humming), penalty + HUM_PENALTY * len(bare.record.traces)
