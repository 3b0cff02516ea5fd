"""Plans in the background, and reads the day plan's file again whenever it changes."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import structlog

from advisor.errors import InputError
from advisor.live.advisor import Advisor
from advisor.planning.schedule_file import read_schedule
from advisor.service.file_faults import faults_as_input_errors

log = structlog.get_logger()

_EVERY_S = 0.25


async def keep_planning(present: Callable[[], Advisor], wake: Callable[[], None]) -> NoReturn:
    seen: object = None
    read: object = None
    while True:
        live = present()
        if name := live.plant.file.schedule.file:
            path = live.plant.path.parent / name
            version = (live, await asyncio.to_thread(_version, path))
            # A file that has changed since the last look may still be half written.
            if version == seen != read:
                read = version
                await _read(live, path)
                wake()
            seen = version
        if job := live.day_plan.wanted:
            live.day_plan.adopt(await asyncio.to_thread(live.day_plan.work, job))
            wake()
        await asyncio.sleep(_EVERY_S)


def _version(path: Path) -> object:
    try:
        status = path.stat()
    except OSError as error:
        return error.errno
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


async def _read(live: Advisor, path: Path) -> None:
    try:
        with faults_as_input_errors():
            schedule = await asyncio.to_thread(read_schedule, path, live.plant)
    except InputError as error:
        live.day_plan.refuse(str(error))
        log.warning("day plan refused", cause=str(error))
    else:
        live.day_plan.follow(schedule)
        log.info("day plan read", file=str(path), points=len(schedule.at_s))
