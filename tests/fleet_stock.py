"""The simulated monthly stock with fleets, discards and sexes. It imports nothing from bayes_lfa.

A fleet's gear and its sorting both act on an animal's own length. Discards that survive go back.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from monthly_stock import CLASS, LINF, A, B, MonthlyStock, evenly, logistic

YEARS = np.arange(14)


class Fleet(NamedTuple):
    months: tuple
    f: np.ndarray
    selected: tuple  # lengths at 50% and 95%
    kept: tuple | None = None  # the same, of its sorting
    survival: float = 0.0


class Sex(NamedTuple):
    linf: float = LINF
    m: float = 0.45
    fished: float = 1.0  # a factor on every fleet's F
    a: float = A
    b: float = B


FLEETS = {
    "trawl": Fleet((2, 3, 4), 0.55 + 0.2 * np.sin(YEARS / 2), (15, 19), (20, 23), 0.3),
    "pots": Fleet((9, 10, 11), 0.25 + 0.02 * YEARS, (23, 27)),
}
ONE_FLEET = {"trawl": Fleet((3, 4, 5, 6, 7, 8, 9, 10), 0.35 + 0.12 * np.sin(YEARS / 2), (17, 21))}
SEXES = {"female": Sex(), "male": Sex(42.0, 0.6, 2.5, 0.0004, 3.25)}


@dataclass
class _Animals(MonthlyStock):
    sex: Sex = field(default_factory=Sex)

    def lengths(self, step):
        return super().lengths(step) * self.sex.linf / LINF

    def weights(self, step):
        return self.sex.a * self.lengths(step) ** self.sex.b

    def fish(self, numbers, fleets, year, times=1.0):
        """The survivors, and by month: those alive, the catches, and each fleet's F at age."""
        seen, caught, fished = [], [], dict.fromkeys(fleets, 0.0)
        for step, month in enumerate(self.months):
            length, rates, dead = self.lengths(step), {}, {}
            for name, fleet in fleets.items():
                effort = evenly(*fleet.months).get(month, 0) * fleet.f[year] * self.sex.fished / 2
                met = times * effort * logistic(length, *fleet.selected)
                kept = logistic(length, *fleet.kept) if fleet.kept else 1.0
                rates[name, "landings"], rates[name, "discards"] = met * kept, met * (1 - kept)
                dead[name] = met * (1 - (1 - kept) * fleet.survival)
            z = sum(dead.values()) + self.sex.m / 24
            seen.append(numbers * np.exp(-z))
            exposed, left = (numbers + seen[-1]) * -np.expm1(-z) / z, seen[-1] * np.exp(-z)
            caught.append({key: exposed * rate for key, rate in rates.items()})
            killed = {name: (exposed * rate).sum(1) for name, rate in dead.items()}
            f = np.log(numbers.sum(1) / left.sum(1)) - self.sex.m / 12
            for name in fleets:
                fished[name] += f * killed[name] / (sum(killed.values()) + 1e-300)
            numbers = left
        return numbers, seen, caught, fished

    def ssb(self, seen):
        step = self.months.index(self.spawning_month)
        return (seen[step] * logistic(self.lengths(step), *self.mature) * self.weights(step)).sum()

    def weight_of(self, caught, key):
        return sum((month[key] * self.weights(step)).sum() for step, month in enumerate(caught))

    def settled(self, fleets, year, times=1.0):
        numbers = np.tile(self.recruits(1), (self.ages.size, 1))
        for _ in self.ages:
            numbers[1:] = self.fish(numbers, fleets, year, times)[0][:-1]
        return numbers


@dataclass
class FleetStock:
    """The first sex spawns, in June. The survey is in July, and each sex has as many recruits."""

    fleets: dict
    sexes: dict = field(default_factory=lambda: {"all": Sex()})
    measured: int = 4000
    spread: float = 1.0
    seed: int = 1

    @cached_property
    def animals(self):
        options = {"measured": self.measured, "spread": self.spread}
        return {k: _Animals({}, (7,), 6, sex=x, **options) for k, x in self.sexes.items()}

    def per_recruit(self, year, times=1.0):
        """The weight landed and the spawning biomass, under a multiple of a year's fishing."""
        landed, spawners = 0.0, []
        for own in self.animals.values():
            start = own.settled(self.fleets, year - 2001, times)
            _, seen, caught, _ = own.fish(start, self.fleets, year - 2001, times)
            landed += sum(own.weight_of(caught, (name, "landings")) for name in self.fleets)
            spawners.append(own.ssb(seen))
        return landed / len(spawners), spawners[0] / len(spawners)

    @cached_property
    def history(self):
        """The ``survey``, its ``totals`` and true ``modes``; ``lengths`` by fleet and kind; and the
        ``truth``, whose F is at age."""
        rng, tables, truth = np.random.default_rng(self.seed), {}, {}
        strength = 1000 * rng.lognormal(0, 0.3, 18 + YEARS.size) / len(self.sexes)
        survey, modes, totals = [], {}, np.zeros((YEARS.size, len(self.sexes)))
        for i, (sex, own) in enumerate(self.animals.items()):
            numbers, rows = own.settled(self.fleets, 0) * strength[17::-1, None], []
            for year in YEARS:
                left, seen, caught, fished = own.fish(numbers, self.fleets, year)
                survey.append(own.sample(rng, seen[6], 2001 + year, 6, True).assign(stage=sex))
                mode = own.modes(seen[6], 2001 + year, 6)
                mode["share"] *= seen[6].sum()
                mode = mode.assign(linf=own.sex.linf + 0 * mode.share)
                modes.setdefault(sex, []).append(
                    mode.assign_coords(stage=("component", [sex] * 18))
                )
                totals[year, i] = (seen[6] * own.weights(6)).sum()
                for step, month in enumerate(caught):
                    for key in (key for key, x in month.items() if x.any()):
                        sample = own.sample(rng, month[key], 2001 + year, step, True)
                        tables.setdefault(key, []).append(sample.assign(stage=sex))
                kinds = ("landings", "discards")
                row = {x: ("fleet", [own.weight_of(caught, (k, x)) for k in fished]) for x in kinds}
                row |= {
                    "f": (("fleet", "age"), list(fished.values())),
                    "ssb": own.ssb(seen) * (not i),
                }
                rows.append(xr.Dataset(row | {"n": ("age", numbers.sum(1))}))
                numbers = np.vstack([own.recruits(strength[18 + year]), left[:-1]])
            truth[sex] = xr.concat(rows, pd.Index(2001 + YEARS, name="year"))
        each = [xr.concat(x, "sample", coords=["year", "time_of_year"]) for x in modes.values()]
        modes = xr.concat(each, "component", data_vars="minimal")
        survey = pd.concat(survey, ignore_index=True)
        survey["count"] *= self.measured / survey.groupby("year")["count"].transform("sum")
        dropped = ["stage"] * (len(self.sexes) == 1)
        truth = xr.concat(truth.values(), pd.Index(list(truth), name="sex"))
        return {
            "survey": survey.drop(columns=dropped),
            "totals": pd.DataFrame({"year": 2001 + YEARS, "month": 7, "index": totals.sum(1)}),
            "modes": modes.assign(share=modes.share / modes.share.sum("component")),
            "lengths": {k: pd.concat(x).drop(columns=dropped) for k, x in tables.items()},
            "truth": truth.assign_coords(fleet=list(self.fleets), age=np.arange(1, 19)),
        }

    def write(self, folder, terminal_f=None, by_month=True, **sections):
        """Write the data and a model.toml. Without a `terminal_f`, it is tuned to the survey."""
        history, sexed = self.history, len(self.sexes) > 1
        history["survey"].to_csv(folder / "survey.csv", index=False)
        reading = f'length_is = "lower"\nclass_width = {CLASS}\nlength_unit = "mm"'

        def each(text):
            pairs = ", ".join(f"{name} = {text(sex)}" for name, sex in self.sexes.items())
            return f"{{ {pairs} }}" if sexed else text(self.sexes["all"])

        curves = each(lambda sex: f'{{ a = {sex.a}, b = {sex.b}, unit = "g" }}')
        rough = np.mean([own.lengths(6)[0].mean() for own in self.animals.values()])
        model = {
            "calendar": "spawning_month = 6",
            "survey": f'file = "survey.csv"\n{reading}',
            "life_history": f"ages = {each(lambda _: [1, 2, 3, 4, 5])}\nplus_group = 5\n"
            f"natural_mortality = {each(lambda sex: sex.m)}\nweight_at_length = {curves}\n"
            "maturity = { l50 = 23, l95 = 26 }" + '\nmature_stages = ["female"]' * sexed,
            "growth": f"length_at_age = {{ 1 = {rough:.0f} }}",
            "vpa": f"""terminal_f = {terminal_f or '"tune"'}\nplus_group = 5\nrecruit_age = 1\n"""
            f"mean_f_ages = [2, 4]\nby_sex = {str(sexed).lower()}",
            "per_recruit": "",
        }
        if terminal_f is None:
            error = np.random.default_rng([self.seed, 1]).lognormal(0, 0.15, YEARS.size)
            totals = history["totals"].assign(index=lambda x: 0.03 * x["index"] * error, cv=0.15)
            totals.to_csv(folder / "index.csv", index=False)
            model["survey"] += '\nindex = "index.csv"\nindex_is = "biomass"'
        for (name, kind), table in history["lengths"].items():
            fleet, text = self.fleets[name], f'file = "{name}_{kind}.csv"\n{reading}'
            if not by_month:
                keys = [x for x in ("year", "stage", "length") if x in table]
                table = table.groupby(keys, as_index=False)["count"].sum()
                text += f"\nmonths = [{fleet.months[0]}, {fleet.months[-1]}]"
            table[table.year > 2001].to_csv(folder / f"{name}_{kind}.csv", index=False)
            where = f"fleets.{name}" if len(self.fleets) > 1 else "catch"
            if kind == "discards":
                where, text = f"{where}.discards", f"{text}\nsurvival = {fleet.survival}"
            model[where] = f'{text}\nnumber_unit = "millions"'
        for name, text in sections.items():
            model[name] = f"{model.get(name, '')}\n{text}"
        text = 'name = "A simulated stock"\n' + "".join(f"[{k}]\n{v}\n" for k, v in model.items())
        (folder / "model.toml").write_text(text)
        return folder / "model.toml"
