"""Reads a unit's status, in the words that plants use, as one of the plant file's modes.

A mode says what the advice could have done with the unit. A unit that is running, stopped or on
standby was free to be dispatched. One under local control, under test or condensing was not.
"""

import re
from collections.abc import Mapping

from advisor.settings.plant_file import MODES, Mode
from advisor.tabular.engineering_units import Heading, key_of

# Spellings are compared without case, accents, spaces or punctuation.
_SPELLINGS: dict[Mode, str] = {
    "auto": "auto automatic agc remote joint available avail inservice ready standby reserve "
    "running run generating generation gen online on synchronised synchronized spinning snl "
    "speednoload starting stopping stopped stop standstill offline off shutdown idle "
    "reserveshutdown rs 运行 发电 并网 停机 备用 停机备用 热备用 冷备用 空载 空转 自动 远方 可用 "
    "disponible marche enmarche enservice arrêt àlarrêt arrêté couplé production automatique "
    "enservicio enmarcha generando parada parado reserva automático disponível operando gerando "
    "emoperação ligada desligada betrieb inbetrieb stillstand bereit verfügbar automatik",
    "must-run": "mustrun 必开",
    "fixed": "fixed manual local hand test testing condensing condenser syncon synccond "
    "synchronouscondenser 手动 现地 调相 试验 manuel essai compensateur prueba ensayo condensador "
    "compensador síncrono teste ensaio phasenschieber vorort",
    "unavailable": "unavailable unavail notavailable outage forcedoutage plannedoutage "
    "maintenanceoutage scheduledoutage outofservice oos maintenance maint overhaul repair "
    "inspection tripped trip fault faulted lockedout lockout isolated fo po mo "
    "检修 停机检修 大修 小修 故障 事故 不可用 停运 indisponible horsservice panne défaut révision "
    "nondisponible consigné entretien nodisponible fueradeservicio mantenimiento avería falla "
    "indisponível nãodisponível manutenção emmanutenção foradeserviço falha nichtverfügbar "
    "störung wartung außerbetrieb",
}
_MODE_OF = {key_of(word): mode for mode, words in _SPELLINGS.items() for word in words.split()}
_TRUE, _FALSE = {"1", "true", "yes", "y", "是"}, {"0", "false", "no", "n", "否"}
_NEGATIONS = "no not non without pas sans sin nao sem nicht kein keine ohne"
# Chinese has no spaces. In other languages a negation is a word, or begins one as in NotAvailable.
_NEGATION = rf"(?:\b(?:un|{'|'.join(_NEGATIONS.split())})|[不无未非]) ?"

#: Headings of a column of words, of one that is true when available, and of its opposite.
STATUS_NAMES = "mode status state 状态 运行状态 工况 état statut estado modo zustand betriebsart"
AVAILABLE_NAMES = "available availability avail disponible disponibilité disponibilidad "
AVAILABLE_NAMES += "disponibilidade verfügbar 可用"
OUTAGE_NAMES = "unavailable outage maintenance indisponible 检修"


def mode_of(text: str) -> Mode | None:
    """The mode that a word names. Of a phrase, such as `Stopped - maintenance`, the strictest."""
    if mode := _MODE_OF.get(key_of(text)):
        return mode
    words = [key_of(word) for word in Heading.of(text).words]
    if not set(words).isdisjoint(_NEGATIONS.split()):
        return None
    named = [_MODE_OF[word] for word in words if word in _MODE_OF and len(word) > 3]
    return max(named, key=MODES.index, default=None)


def read_mode(text: str, heading: Heading, stated: Mapping[str, Mode]) -> Mode | None:
    """The mode in a cell. A bare 0 or 1 has a meaning only under a heading that gives it one."""
    key = key_of(text)
    for word, mode in stated.items():
        if key and key_of(word) in (key, key_of(text.removesuffix(".0"))):
            return mode
    flag = text.strip().replace(",", ".").removesuffix(".0").casefold()
    if flag in _TRUE | _FALSE:
        for names, true_if_out in ((OUTAGE_NAMES, True), (AVAILABLE_NAMES, False)):
            pattern = f"({_NEGATION})?(?:{'|'.join(map(key_of, names.split()))})"
            if named := re.search(pattern, " ".join(heading.words)):
                is_true = (flag in _TRUE) != bool(named[1])
                return "unavailable" if is_true == true_if_out else "auto"
    return mode_of(text)
