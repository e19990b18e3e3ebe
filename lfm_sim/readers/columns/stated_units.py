"""The unit of each series: what the file states, and how the user's keys settle the rest."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose

import numpy as np
import pandas as pd

from lfm_sim.core.arrays import Ints
from lfm_sim.readers.cells.notes import legend, settings
from lfm_sim.readers.cells.numbers import unit_suffix
from lfm_sim.readers.cells.table import CellTable, distinct, mostly, words
from lfm_sim.readers.columns.ids import Label
from lfm_sim.readers.context import Context
from lfm_sim.readers.conventions.measures import PRICE_WORDS, Measure, OpenFactor, measure_in
from lfm_sim.readers.conventions.units import Kind, Unit, unit_in, unit_named

KINDS: dict[str | None, Kind] = {
    **dict.fromkeys(("load", "pv", "other_load", "heat"), "energy"),
    "price": "price",
    "temperature": "temperature",
}
_UNIT_KEY = re.compile(
    r"(?:\w+ )?(?:units?|unite|unita|unidad(?:es)?|(?:mass)?einheit|eenheid|enhe[dt]|uom)"
    r"(?: (?:of|de|di) \w+)?"
)
_CURRENCY_KEY = re.compile(r"currency(?: \w+)?|wahrung|valuta|devise|moneda|waluta")
_ADDEND = re.compile(
    r"\b(?:(?:add|additive|value|data|scale|zero)[ _]?offset|intercept)\s*[:=]\s*[-+−]?[0.,]*[1-9]"
)
_ALL = re.compile(r"values|data|numbers|readings|units?\b|werte|angaben|valeurs|waarden", re.I)
_DEFINES_A_NAME = re.compile(r"\W*[A-Z][A-Z\d_]*\s*[:=]")
# In `Contracted power (kW);4,6` the unit is that number's, and not the table's.
_STATES_A_NUMBER = re.compile(r"(?:[;=]|[^\d]:)\s*[-+]?\d[\d.,]*[\s;]*$")


@dataclass
class StatedUnits:
    """What one table says about its units. The statement nearest to a value holds."""

    table: CellTable
    context: Context

    @cached_property
    def _legend(self) -> tuple[dict[str, str], list[str]]:
        return legend(self.table)

    @cached_property
    def _settings(self) -> list[tuple[str, str]]:
        """From the notes, and from columns such as `Currency` or `Multiplier`."""
        columns = zip(self.table.header, self.table.samples, strict=True)
        in_columns = [
            (words(name), text)
            for name, texts in columns
            if re.search(r"fa[ck]tor|multipl|scal|add.?offset", name, re.I)
            or _CURRENCY_KEY.fullmatch(words(name))
            for text in dict.fromkeys(texts)
        ]
        return settings(self.table) + in_columns

    @cached_property
    def _noted(self) -> list[Measure]:
        """What each note that is not about one column says."""
        pairs = (f"{name}: {value}" for name, value in self._settings)
        factors = [Measure(open_factor=measure_in(pair).open_factor) for pair in pairs]
        return [*map(measure_in, self._legend[1]), *factors]

    def of_column(self, index: int) -> Measure:
        """From the header, the cells or the legend."""
        name = self.table.header[index]
        in_a_note = re.compile(rf"(?:^|[ ;#]){re.escape(name)}(:.*| in [^,;]*)") if name else None
        texts = [
            self.table.caption(index),
            *self.table.unit_row[index : index + 1],
            unit_suffix(self.table.samples[index]),
            f"temperature {name}" * (self.context.role == "temperature"),
            self._legend[0].get(name, ""),
            *(
                found[1]
                for line in self._legend[1]
                if in_a_note and name in line and (found := in_a_note.search(line))
            ),
        ]
        return self._priced_per_mwh(_joined([measure_in(text) for text in texts if text]), name)

    def of_ids(
        self, text_columns: list[int], owners: Ints, ids: list[Label], taken: list[int]
    ) -> list[Measure]:
        """For each of the `taken` ids: from its own text, or from a column of units."""
        table = self.table
        in_cells: dict[int, Measure] = {}
        for index in text_columns:
            if _CURRENCY_KEY.fullmatch(words(table.header[index])):
                continue
            if not mostly(table.samples[index], _is_a_measure):
                continue
            codes, texts = distinct(table.columns[index])
            pairs = owners * len(texts) + codes
            for pair in pd.unique(pairs):
                owner, text = pair // len(texts), texts[pair % len(texts)]
                measure = measure_in(text)
                if measure and in_cells.setdefault(owner, measure) != measure and owner in taken:
                    raise self.context.error(
                        f"the unit changes to {text}. Use one unit for a series.",
                        table.rows[(pairs == pair).argmax()],
                    )
        return [in_cells.get(owner) or measure_in(" ".join(ids[owner])) for owner in taken]

    def of_table(self, only_settings: bool) -> Measure:
        """From a setting such as `Unit: W`, or else from the one unit that the notes name."""
        if self.context.layout.unit is not None:
            return Measure()
        warm = self.context.role in (None, "temperature")
        for name, value in self._settings:
            value = f"temperature ({value})" if value in ("C", "F", "K") and warm else value
            if _UNIT_KEY.fullmatch(name) and (measure := measure_in(value)):
                return measure
        lines = [line for line in self._legend[1] if not _STATES_A_NUMBER.search(line)]
        named = {m.unit for line in lines if (m := measure_in(line)).unit}
        return Measure(named.pop()) if len(named) == 1 and not only_settings else Measure()

    def settled(self, stated: Measure, index: int) -> Unit:
        """The unit to read a column in, with the file's factor. Refused if it is left open."""
        context, header = self.context, self.table.header[index]
        kind = KINDS.get(context.role)
        given = context.spec.unit or (None if stated.unit else context.layout.unit)
        unit = unit_named(given) if given else stated.unit
        if (unit.kind if unit else stated.kind or kind) == "price":
            self._check_currency(stated, unit, index)
        if unit is None:
            if stated.other:
                raise context.error(
                    f"{header!r} is in {stated.other}, which is not read. Choose another column, "
                    "or give `unit` and a `scale` that converts to it."
                )
            first, *others = self._likely_units(stated, index)
            raise context.error(
                f"the unit of {header!r} is not stated. Give it, such as "
                f"{context.setting('unit', first)}, or {' or '.join(others)}."
            )
        if kind and unit.kind != kind:
            raise context.error(
                f"{header!r} is in {unit.name}, which is not a unit of {kind}. "
                "Choose another column, or correct `unit`."
            )
        said = stated.unit.name if stated.unit else stated.other
        if said and said != unit.name:
            context.warn(
                f"the file says {said}, but {context.setting('unit', unit.name)} was followed."
            )
        if context.spec.as_written:
            return unit
        self._refuse_addend(header)
        return self._scaled(unit, stated, index)

    def _refuse_addend(self, header: str) -> None:
        """Packed data states a number to add, which may or may not have been added on export."""
        for name, value in self._settings:
            if _ADDEND.search(f"{name}: {value}"):
                raise self.context.error(
                    f"the file says '{name}: {value}', so the numbers of {header!r} may lack that "
                    "offset. Add it to them and delete that line, or set "
                    f"{self.context.setting('as_written', True)} if they hold it already."
                )

    def _priced_per_mwh(self, stated: Measure, header: str) -> Measure:
        """A price in bare `EUR`, in a market's table of volumes in MWh, is one per MWh."""
        if stated.unit or stated.currency != "EUR" or self.context.spec.unit:
            return stated
        units = {unit_in(self.table.caption(index)) for index in range(len(self.table.header))}
        if not PRICE_WORDS.search(header) or {unit.name for unit in units if unit} != {"MWh"}:
            return stated
        if self.context.role in (None, "price"):
            self.context.warn(
                f"{header!r} was read as EUR/MWh, because the table's energy is in MWh. "
                f"Confirm it with {self.context.setting('unit', 'EUR/MWh')}."
            )
        return replace(stated, unit=unit_named("EUR/MWh"))

    def _check_currency(self, stated: Measure, unit: Unit | None, index: int) -> None:
        keyed = [measure_in(v) for name, v in self._settings if _CURRENCY_KEY.fullmatch(name)]
        nearest = [stated] if stated.currency else keyed or self._noted
        currencies = {measure.currency for measure in nearest if measure.currency}
        foreign = sorted(currencies - {"EUR"})
        if not foreign or (nearest is self._noted and "EUR" in currencies):
            return
        context, spec = self.context, self.context.spec
        if unit and (spec.scale != 1 or spec.as_written):
            return
        per = re.search(r"([km]) ?wh", self.table.caption(index), re.I)
        name = f"EUR/{'k' if per[1] in 'kK' else 'M'}Wh" if per else "EUR/MWh"
        name = unit.name if unit else name
        raise context.error(
            f"{self.table.header[index]!r} is in {foreign[0]}, not in euros. Set "
            f"{context.setting('unit', name)} and {context.setting('scale', 'RATE')}, where RATE "
            f"is what one {foreign[0]} is worth in {name.split('/')[0]}."
            + " For a price per kWh, the unit is EUR/kWh."
            * (not per and not unit)
        )

    def _likely_units(self, stated: Measure, index: int) -> list[str]:
        """Units to suggest, with one that fits the size of the numbers first."""
        header = self.table.header[index]
        kind = KINDS.get(self.context.role) or stated.kind
        if not kind:
            warm = re.search("temp", header, re.I)
            kind = "price" if PRICE_WORDS.search(header) else "temperature" if warm else "energy"
        wholes = (re.match(r"\D*(\d*)", text) for text in self.table.samples[index])
        size = np.median([float(found[1] or 0) for found in wholes if found] or [0])
        if kind == "temperature":
            return ["K", "°C", "°F"] if 230 < size < 330 else ["°C", "°F", "K"]
        if kind == "price":
            return ["EUR/MWh", "ct/kWh"] if size >= 2 else ["EUR/kWh", "EUR/MWh"]
        power = re.search(r"power|leistung|puissance|vermogen|potenc", header, re.I)
        small = size >= 30 and self.context.role != "other_load"
        units = ["Wh", "W", "kWh", "kW"] if small else ["kWh", "kW", "Wh", "W"]
        return sorted(units, key=lambda name: bool(power) and name.endswith("h"))

    def _noted_factor(self, unit: Unit, stated: Measure, index: int) -> Measure:
        """A factor in the notes. It is left open where it may be about other numbers."""
        entries, lines = self._legend
        for line in lines:
            note = measure_in(line)
            if note.factor == 1 or note.unit not in (None, unit, stated.unit) or note.other:
                continue
            in_degrees = re.search(r"°|degr|grad|temp", line, re.I)
            if not note.unit and not (
                unit.kind == "temperature" if in_degrees else _ALL.search(line)
            ):
                continue
            if entries and _DEFINES_A_NAME.match(line):  # The legend of a column that is absent.
                continue
            if self.of_column(index).unit:
                return Measure(open_factor=OpenFactor(line[:80], note.factor))
            return Measure(factor=note.factor)
        about_it = (note for note in self._noted if note.unit in (None, unit, stated.unit))
        return Measure(open_factor=next((n.open_factor for n in about_it if n.open_factor), None))

    def _scaled(self, unit: Unit, stated: Measure, index: int) -> Unit:
        """The unit with the file's factor in it."""
        context, scale, header = self.context, self.context.spec.scale, self.table.header[index]
        said = _joined([stated, self._noted_factor(unit, stated, index)])
        factor = said.factor
        if factor == 1 and said.open_factor:
            if scale == 1:
                likely = said.open_factor.likely
                raise context.error(
                    f"the file says {said.open_factor.text.strip()!r}, so the numbers of "
                    f"{header!r} may not be in {unit.name}. Give the factor that they need, such "
                    f"as {context.setting('scale', float(f'{likely:.12g}'))} or {1 / likely:g}, "
                    f"or set {context.setting('as_written', True)} if they need none."
                )
            factor = scale
        if factor in (0, 1):
            return unit
        context.detected["factor"] = f"{factor:g}, as the file says"
        # Whoever has set the file's own factor as `scale` does not want it twice.
        again = scale if isclose(abs(scale), factor) or said.factor == 1 else 1
        if again == 1 != scale:
            context.warn(f"the file's factor of {factor:g} was applied as well as `scale`.")
        if said.factor != 1:
            again = abs(again)
        return replace(unit, divisor=unit.divisor * again / factor, zero=unit.zero / factor)


def holds_units(table: CellTable, index: int) -> bool:
    """Whether a column is one of units, even if they look like amounts: `0.1 kWh`."""
    texts = table.samples[index]
    named = _UNIT_KEY.fullmatch(words(table.header[index]))
    return bool(named and len(set(texts)) < 3 and mostly(texts, _is_a_measure))


def _is_a_measure(text: str) -> bool:
    """Unlike `$0.10` or `5 %`, which are amounts."""
    measure = measure_in(text)
    return bool(measure.unit or (measure and not re.search(r"(?<![m^])\d", text)))


def _joined(measures: list[Measure]) -> Measure:
    """The first unit among them, with the first factor that any of them states."""
    nearest = next((m for m in measures if m.unit), None) or next(filter(None, measures), Measure())
    return replace(
        nearest,
        factor=next((m.factor for m in measures if m.factor != 1), 1.0),
        open_factor=next((m.open_factor for m in measures if m.open_factor), None),
    )


def of_each_series(
    units: StatedUnits, by_column: list[Measure], by_id: list[Measure]
) -> list[list[Measure]]:
    """For each id and column, the column's measure, else the id's, else the table's."""
    general = units.of_table(only_settings=any(m.unit for m in (*by_column, *by_id)))

    def nearest(*measures: Measure) -> Measure:
        kind = next((measure.kind for measure in measures if measure), "")
        currency = next((m.currency for m in measures if m.currency), None)
        first = next((place for place, m in enumerate(measures) if m.unit), len(measures))
        joined = _joined([m for m in measures[: first + 1] if m.kind in ("", kind)])
        return replace(joined, currency=currency if kind == "price" else None)

    rows = {own: [nearest(column, own, general) for column in by_column] for own in set(by_id)}
    return [rows[own] for own in by_id]
