"""The screens of the meters that real events called."""

from drbaseline.loads.real_events import Call
from drbaseline.loads.stage import Stage
from drbaseline.methods.catalogue import Method
from drbaseline.screening.gaming import screen_for_gaming
from drbaseline.screening.level_steps import USUAL_LOOKBACK_DAYS, find_level_steps
from drbaseline.store.results import Tables
from drbaseline.tasks import MapBatches


def screen_called_meters(
    stage: Stage, calls: list[Call], own: Method | None, reward_per_kwh: float, map_batches: MapBatches
) -> Tables:
    """`own` is the method that the program pays on."""
    if not calls:
        return Tables()
    lookback_days = (
        min(own.rule.lookback_days, USUAL_LOOKBACK_DAYS) if own and own.rule else USUAL_LOOKBACK_DAYS
    )
    tables = find_level_steps(stage, calls, lookback_days, map_batches)
    tables.add("gaming_screen", screen_for_gaming(stage, calls, own, reward_per_kwh, map_batches))
    return tables
