"""A `Stock` to the user's xarray, and back after whatever has been done to that."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.core.calendar import calendar_attrs, calendar_in
from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import attach, findings
from bayes_lfa.data.arrays import draws_of, product_units
from bayes_lfa.data.catch import Catch, read_fingerprints, written
from bayes_lfa.data.landed import Landed
from bayes_lfa.vpa.biology import LifeHistory
from bayes_lfa.vpa.index import Index, with_next_year
from bayes_lfa.vpa.level import ExpectedNumbers
from bayes_lfa.vpa.settings import SHARES, Settings
from bayes_lfa.vpa.stock import BY_SEX, Stock

_RATES = (
    *("natural_mortality", "terminal_f", "selectivity", "oldest_f", "oldest_f_ratio", *SHARES),
    *("stock_weight", "catch_weight", "spawning_weight", "maturity", "weight_at_index"),
    "landed_share",
)
_OTHERS = ("catch_at_age", "indices", "next_indices", "expected_numbers")
_NEEDED = ("fishing_mortality", "natural_mortality", "numbers_at_age", "mean_f")


def to_xarray(stock: Stock) -> xr.Dataset:
    catch, settings = stock.catch, stock.settings
    numbers, units = stock.draws + catch.numbers, product_units(catch.unit)
    arrays = {"catch_at_age": replace(catch, numbers=numbers, by_sex=None).to_xarray()}
    if catch.by_sex is not None:
        arrays["catch_at_age" + BY_SEX] = (stock.draws + catch.by_sex).assign_attrs(units)
    arrays |= stock.index.variables() if stock.index else {}
    arrays |= stock.expected.variables() if stock.expected else {}
    result = xr.Dataset(arrays).assign(stock.rates).assign(stock.estimates).drop_encoding()
    plus = {"plus_group": int(stock.ages[-1])} if settings.plus_group else {}
    result["numbers_at_age"].attrs = units | plus
    result.attrs = {
        **units,
        **plus,
        **calendar_attrs(catch.calendar),
        **(catch.landed.attrs() if catch.landed else {}),
        **written({"fit": catch.fit}),
        **stock.life.attrs(),
        **({"catch_left_out": catch.left_out} if catch.left_out else {}),
        "fully_selected_age": settings.fully_selected_age,
        "mean_f_ages": spans(settings._mean_ages()),
        "vpa_settings": settings._json(),
        "origin": stock.origin,
        "years": spans(stock.years),
        "ages": spans(stock.ages),
    }
    return attach(result, stock.findings)


def require_one_stock(given: xr.Dataset) -> None:
    """Refuse a VPA's result that has lost its record, or has been through arithmetic."""
    if not {"terminal_f_decides", "catch_at_age", "natural_mortality"} <= {*given}:
        return
    # Where two stocks are added, xarray drops the attributes in which they differ.
    added = "ages" in given.attrs and "origin" not in given.attrs
    if added or not given["terminal_f_decides"].fillna(0).isin([0, 1]).all():
        raise InputError(
            "The stock is a sum or a multiple of stocks, in which F, M and maturity mean nothing. "
            "Give one result of vpa(). To add fleets, give vpa their catches by name."
        )
    if "vpa_settings" not in given.attrs:
        raise InputError(
            "The stock has lost its attrs, which hold its calendar, plus group and warnings. Give "
            "the result of vpa() as it was, or keep it with save and load."
        )


def vpa_settings(stock: xr.Dataset) -> Settings:
    """The settings that a `vpa` ran with, including the defaults that it chose. Print them."""
    if isinstance(stock, xr.Dataset):
        require_one_stock(stock)
    if not isinstance(stock, xr.Dataset) or "vpa_settings" not in stock.attrs:
        raise InputError("stock does not hold a VPA's settings. Give the result of vpa().")
    settings = Settings(**json.loads(stock.attrs["vpa_settings"]))
    if "oldest_f_factor" in stock and settings.tuned_oldest_f_ratio is None:  # before format 5
        ratio = stock["oldest_f_factor"] * stock.get("oldest_f_ratio", settings.oldest_f_ratio or 1)
        return replace(settings, tuned_oldest_f_ratio=float(ratio.median()))
    return settings


def stock_of(given: xr.Dataset, own_arrays: bool = False) -> Stock:
    """The stock in a VPA's result. With `own_arrays`, a user's own numbers, F and M will do."""
    if own_arrays and isinstance(given, xr.Dataset) and "vpa_settings" not in given.attrs:
        require_one_stock(given)
        settings = Settings(plus_group="plus_group" in given.attrs)
    else:
        settings = vpa_settings(given)
    _require_whole_plus_group(given, settings, own_arrays)
    attrs, years, ages = given.attrs, given["year"].values, given["age"].values
    labels = xr.Dataset(coords={"year": years, "age": ages})
    plain = given.reset_coords(drop=True).drop_attrs(deep=False)
    numbers = plain["catch_at_age" if "catch_at_age" in plain else "fishing_mortality"]
    numbers = numbers.broadcast_like(labels)
    landed, by_sex = Landed.read(attrs), plain.get("catch_at_age" + BY_SEX)
    if landed is not None and not np.isin(years, landed.table["year"]).all():
        raise InputError("The stock's years were renamed. Rename the catch's, and run vpa again.")
    catch = Catch(
        numbers.drop_attrs().transpose(..., "year", "age"),
        unit=str(attrs.get("units", "")),
        plus_group=settings.plus_group,
        calendar=calendar_in(attrs),
        landed=landed and landed.over(years, ages),
        fit=read_fingerprints(attrs).get("fit"),
        by_sex=by_sex,
        left_out=float(attrs.get("catch_left_out", 0)),
    )
    names = {str(name): str(name).removesuffix(BY_SEX) for name in plain}
    rates = [name for name, stem in names.items() if stem in _RATES]
    estimates = [name for name, stem in names.items() if stem not in (*_RATES, *_OTHERS)]
    return Stock(
        draws=draws_of({"stock": given}),
        catch=catch,
        rates=labels.assign(plain[rates]),
        settings=settings,
        life=LifeHistory.read(attrs),
        index=Index.of(given) if "indices" in given else None,
        expected=ExpectedNumbers.read(given),
        estimates=labels.assign(plain[estimates]),
        findings=findings(given),
        origin=str(attrs.get("origin", "")),
        all_years=attrs.get("years", spans(years)) == spans(years),
        all_ages=attrs.get("ages", spans(ages)) == spans(ages),
    )


def _require_whole_plus_group(given: xr.Dataset, settings: Settings, own_arrays: bool) -> None:
    needed = [*_NEEDED, *["catch_at_age", "recruits", "terminal_f_decides"] * (not own_arrays)]
    needed += ["catch_at_age" + BY_SEX] * settings.by_sex
    if any(name not in given for name in needed):
        raise InputError(f"stock must be the result of vpa(), with {', '.join(needed)}.")
    for dim in (x for x in ("year", "age", *["sex"] * settings.by_sex) if x not in given.dims):
        raise InputError(f"The stock is a slice of one {dim}, or a sum over them. Give it whole.")
    oldest = given.attrs.get("plus_group") if settings.mean_f_ages else None
    if oldest not in (None, given["age"].values[-1]) or (np.diff(given["age"]) != 1).any():
        raise InputError(
            f"The stock is a slice with ages {spans(given['age'].values)}, which has lost an age "
            "or its plus group. Give it whole, or run vpa with another plus_group."
        )


def index_and_residuals(given: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """A tuned stock's series and their residuals, in every year that it was tuned to."""
    if not isinstance(given, xr.Dataset) or "index_residuals" not in given:
        raise InputError('This stock was not tuned. Give the result of vpa(terminal_f="tune").')
    index, residuals = Index.of(given), given["index_residuals"].reset_coords(drop=True)
    if index.ahead:
        residuals = with_next_year(residuals, given["next_index_residuals"])
    return index.labelled(index.values), index.labelled(residuals)
