"""How the running units share a load within their ranges, as a joint controller does."""

from collections.abc import Mapping

from advisor.dispatch.costs.grid import Range
from advisor.dispatch.costs.position import present_range, range_around
from advisor.dispatch.waterways.reach import sure_tops
from advisor.dispatch.workspace import Situation
from advisor.plant.model import Plant


def share_equally(
    steps: Mapping[int, int], spans: Mapping[int, Range], load: int
) -> dict[int, int]:
    """Each unit takes an equal part of what `steps` lacks of a load, as far as its span allows."""
    shared, missing = {}, load
    for index, x in steps.items():
        low, high = spans[index]
        shared[index] = x = low if x < low else high if x > high else x
        missing -= x
    if not missing:
        return shared
    end, sign, left, count = missing > 0, 1 if missing > 0 else -1, abs(missing), len(shared)
    for room, index in sorted([((spans[i][end] - x) * sign, i) for i, x in shared.items()]):
        part = room if room * count <= left else left // count
        shared[index] += part * sign
        left, count = left - part, count - 1
    return shared


def interim_steps(plant: Plant, situation: Situation, targets: Mapping[int, int]) -> dict[int, int]:
    """What each unit on line makes while others start. Empty if no unit starts.

    A unit that is to rise does so at once. The others stay in their ranges, and all share the rest.
    """
    steps, spans, waits = {}, {}, False
    for index, x in targets.items():
        grid, position = situation.grids[index], situation.positions[index]
        if not position.running and not position.warm:
            waits = waits or x > 0
            continue
        now = round(situation.request.units[index].current_mw / plant.step_mw)
        here = present_range(grid, position)
        steps[index] = now if here and x < now else x
        spans[index] = here if here and x < now else range_around(grid, position, x)
    if not waits:
        return {}
    tops = sure_tops(plant, situation, {index: high for index, (_, high) in spans.items()})
    spans = {index: (low, max(low, tops[index])) for index, (low, _) in spans.items()}
    return share_equally(steps, spans, sum(targets.values()))


def is_worth_resharing(
    plant: Plant, situation: Situation, targets: Mapping[int, int], least_share: float
) -> bool:
    """Whether the targets save enough against leaving the units to a joint controller.

    The saving must be a share of a running unit's flow at full load, at this load and on average
    over nearby ones: a saving that is gone when the load moves a little is worth no instruction.
    """
    request, grids = situation.request, situation.grids
    steps, advised, spans, full_m3s = {}, {}, {}, 0.0
    for index, x in targets.items():
        if x:
            grid, position = grids[index], situation.positions[index]
            if x > position.top:
                return False
            steps[index], advised[index] = round(request.units[index].current_mw / plant.step_mw), x
            spans[index] = range_around(grid, position, x)
            full_m3s += grid.water_of[-1]

    def flow_m3s(dispatch: Mapping[int, int], load: int) -> float:
        shared = (
            advised
            if dispatch is advised and load == total
            else share_equally(dispatch, spans, load)
        )
        if not plant.penstocks:
            return sum([grids[index].water_of[x] for index, x in shared.items()])
        outputs_mw = [
            plant.to_mw(shared.get(index, 0)) + state.current_mw * (state.mode == "fixed")
            for index, state in enumerate(request.units)
        ]
        return float(plant.flow_m3s(outputs_mw, request.band.head_m))

    total, least_m3s = sum(advised.values()), least_share * full_m3s / max(len(steps), 1)
    saving_m3s = flow_m3s(steps, total) - flow_m3s(advised, total)
    if saving_m3s <= least_m3s:
        return False
    noise_mw = sum(plant.units[index].noise_mw for index in steps)
    reach = plant.to_steps(max(request.context.regulation_mw, noise_mw))
    loads = [total + reach * third // 3 for third in (-2, -1, 1, 2)]
    saving_m3s += sum(flow_m3s(steps, load) - flow_m3s(advised, load) for load in loads)
    return saving_m3s / (len(loads) + 1) > least_m3s
