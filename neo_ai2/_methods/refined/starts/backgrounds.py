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

# In nats: about what BIC charges for the parameters of one sweep's decays, and of its hum.
DECAY_PRICE, HUM_PRICE = 30.0, 15.0


def first_backgrounds(
    traces: Sequence[Trace], options: Options
) -> Iterator[tuple[Background, float]]:
    """Each with its price. Decays may be a disturbance, and hum in a short record may be gating."""
    record = Record(traces, options.progress, options.detrend == "auto" and not is_episodic(traces))
    bare, price = (
        with_mean_sweep(Background.flat(record, options.detrend)),
        DECAY_PRICE * len(record.decays),
    )
    yield (first := without_mean_gating(with_first_hum(bare))), price
    if not first.hum and (humming := suspected_hum(bare)):
        yield without_mean_gating(humming), price + HUM_PRICE * len(traces)
    if record.decays:
        yield (
            with_first_hum(Background.flat(Record(traces, options.progress), options.detrend)),
            0.0,
        )
