"""Compile a PyMC model once, and sample it with nutpie."""

import ctypes
import dataclasses
import secrets
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_lfa.core.errors import InputError, require_number
from bayes_lfa.core.uncertain import DRAW_DIMS, stream

_DOUBLES = ctypes.POINTER(ctypes.c_double)


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a new one that the result can record."""
    if seed is None:
        return secrets.randbelow(2**31)
    if require_number("seed", seed, at_least=0, below=2**63) % 1:
        raise InputError(f"seed is {seed}. Give a whole number.")
    return int(seed)


@dataclass(frozen=True)
class _Graph:
    """A model's density and outputs, with the inputs that may differ between two uses of it."""

    outputs: list[Any]
    values: list[Any]
    shared: list[Any]
    signature: tuple[Any, ...]

    @classmethod
    def of(cls, model: Any) -> "_Graph":
        from pytensor.compile import SharedVariable
        from pytensor.graph.traversal import graph_inputs

        outputs = [model.logp(), *model.replace_rvs_by_values(model.unobserved_RVs)]
        shared = [v for v in graph_inputs(outputs) if isinstance(v, SharedVariable)]
        signature = (
            [v.name for v in model.unobserved_RVs],
            [(v.name, v.type) for v in model.value_vars],
            [(v.name, np.shape(v.get_value())) for v in shared],
            {name: int(np.size(labels)) for name, labels in model.coords.items()},
            dict(model.named_vars_to_dims),
        )
        return cls(outputs, list(model.value_vars), shared, signature)

    def same_as(self, other: "_Graph") -> bool:
        from pytensor.graph.basic import equal_computations

        return self.signature == other.signature and equal_computations(
            self.outputs, other.outputs, self.values + self.shared, other.values + other.shared
        )


_RECENT: deque[tuple[_Graph, Any]] = deque(maxlen=8)


def _compile(model: Any) -> Any:
    """nutpie's compiled model, reused if a recent one differs in its data alone."""
    import nutpie

    graph = _Graph.of(model)
    for known, compiled in _RECENT:
        if graph.same_as(known):
            used = {
                v.name for f in (compiled.logp_func, compiled.expand_func) for v in f.get_shared()
            }
            return compiled.with_data(
                **{v.name: v.get_value() for v in graph.shared if v.name in used}
            )
    with warnings.catch_warnings():
        # Advice to PyTensor's and Numba's own users, on which ours cannot act.
        warnings.filterwarnings("ignore", message=".*could not link to a BLAS.*")
        warnings.filterwarnings("ignore", message=".*is faster on contiguous arrays.*")
        compiled = nutpie.compile_pymc_model(model, jitter_rvs=set())
    names = [v.name for v in graph.shared]
    if None not in names and len(set(names)) == len(names):
        _RECENT.appendleft((graph, compiled))
    return compiled


class Sampler:
    """A compiled model. Points are flat arrays on PyMC's unconstrained scale."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._compiled = _compile(model)
        names, slices, shapes = self._compiled.shape_info
        self._outputs = dict(zip(names, zip(slices, shapes, strict=True), strict=True))

    def initial_point(self) -> np.ndarray:
        """The model's own starting point."""
        from pymc.initial_point import make_initial_point_fn

        function = make_initial_point_fn(model=self.model, return_transformed=True)
        point = function(0)
        return np.concatenate([np.ravel(point[v.name]) for v in self.model.value_vars])

    def positions(self) -> dict[str, slice]:
        """Where each free variable lies in a point."""
        found, start = {}, 0
        for value in self.model.value_vars:
            size = int(np.prod(self._outputs[value.name][1]))
            found[self.model.values_to_rvs[value].name] = slice(start, start + size)
            start += size
        return found

    def log_density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log posterior density and its gradient; minus infinity where it is undefined."""
        point = np.ascontiguousarray(point, dtype=float)
        gradient, value = np.empty_like(point), ctypes.c_double()
        failed = self._compiled.compiled_logp_func.ctypes(
            point.size,
            point.ctypes.data_as(_DOUBLES),
            gradient.ctypes.data_as(_DOUBLES),
            ctypes.byref(value),
            self._compiled.user_data.ctypes.data,
        )
        return (-np.inf, np.zeros_like(point)) if failed else (value.value, gradient)

    def evaluate(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """Every variable of the model at a point, on its own scale."""
        point = np.ascontiguousarray(point, dtype=float)
        flat = np.full(self._compiled.n_expanded, np.nan)
        self._compiled.compiled_expand_func.ctypes(
            point.size,
            flat.size,
            point.ctypes.data_as(_DOUBLES),
            flat.ctypes.data_as(_DOUBLES),
            self._compiled.user_data.ctypes.data,
        )
        return {name: flat[where].reshape(shape) for name, (where, shape) in self._outputs.items()}

    def sample(
        self,
        *,
        seed: int,
        draws: int = 1000,
        tune: int = 500,
        chains: int = 4,
        target_accept: float = 0.9,
        progress: bool = True,
        start: np.ndarray | None = None,
        jitter: float | np.ndarray = 0.5,
        low_rank: bool = False,
    ) -> xr.DataTree:
        """Run NUTS, and return the groups ``posterior`` and ``sample_stats``.

        Each chain starts within `jitter` of `start`, which is the model's initial point by
        default. `low_rank` lets the mass matrix learn correlations.
        """
        import nutpie

        for name, value, least in (("draws", draws, 4), ("tune", tune, 1), ("chains", chains, 1)):
            require_number(name, value, at_least=least)
        require_number("target_accept", target_accept, above=0, below=1)
        centre = self.initial_point() if start is None else start

        def chain_start(chain_seed: int | None) -> np.ndarray:
            return centre + jitter * np.random.default_rng(chain_seed).uniform(-1, 1, centre.size)

        options: dict[str, Any] = {}
        if low_rank:
            if "adaptation" in nutpie.sample.__annotations__:
                options["adaptation"] = "low_rank"
            else:
                options["low_rank_modified_mass_matrix"] = True
        with threadpool_limits(1):  # the chains already use every core
            running = nutpie.sample(
                dataclasses.replace(self._compiled, initial_point_func=chain_start),
                draws=draws,
                tune=tune,
                chains=chains,
                seed=int(stream(seed, "sampler").integers(2**31)),
                target_accept=target_accept,
                progress_bar=progress,
                save_warmup=False,
                blocking=False,  # when blocking, an interrupt returns part of a run as if whole
                **options,
            )
            try:
                trace = running.wait()
            except BaseException:
                running.cancel()
                raise
        return self._labelled(trace)

    def _labelled(self, trace: Any) -> xr.DataTree:
        posterior = _group(trace, "posterior")[[v.name for v in self.model.unobserved_RVs]]
        # A reused compilation still carries the labels of its first data.
        labels = {
            dim: np.asarray(self.model.coords[dim])
            for dim in map(str, posterior.dims)
            if self.model.coords.get(dim) is not None
        }
        stats = _group(trace, "sample_stats")
        kept = ["diverging", "energy", "logp", "n_steps", "depth", "step_size", "maxdepth_reached"]
        return xr.DataTree.from_dict(
            {
                "posterior": posterior.assign_coords(labels).drop_attrs(),
                "sample_stats": stats[[name for name in kept if name in stats]].drop_attrs(),
            }
        )


def _group(trace: Any, name: str) -> xr.Dataset:
    """One group of an ArviZ 0.x InferenceData or of a DataTree."""
    group = trace[name]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def join_chains(runs: Sequence[xr.DataTree]) -> xr.DataTree:
    """Several runs of one model as one run with all their chains."""
    groups = {}
    for name in runs[0].children:
        joined = xr.concat([run[name].to_dataset() for run in runs], "chain")
        groups[name] = joined.assign_coords(chain=np.arange(joined.sizes["chain"]))
    return xr.DataTree.from_dict(groups)


def sample_prior(model: Any, names: Sequence[str], draws: int, seed: int) -> xr.Dataset:
    """Draws of the named variables from the prior, as one chain."""
    import pymc as pm

    # Plain Python compiles at once, and a few hundred draws need no more speed.
    variables = [model[name] for name in names]
    values = pm.draw(variables, draws=draws, random_seed=stream(seed, "prior"), mode="FAST_COMPILE")
    found = xr.Dataset(coords={"chain": [0], "draw": np.arange(draws)})
    for name, variable, value in zip(names, variables, values, strict=True):
        unnamed = [f"{name}_dim_{axis}" for axis in range(variable.ndim)]
        dims = model.named_vars_to_dims.get(name, unnamed)
        found[name] = (*DRAW_DIMS, *dims), value[None] if draws > 1 else value[None, None]
    labelled = [dim for dim in found.dims if model.coords.get(dim) is not None]
    return found.assign_coords({dim: np.asarray(model.coords[dim]) for dim in labelled})


def for_arviz(tree: xr.DataTree) -> Any:
    """The tree itself for ArviZ 1, and the InferenceData that ArviZ 0.x needs instead."""
    import arviz as az

    if not az.__version__.startswith("0."):
        return tree
    return az.InferenceData(**{name: node.to_dataset() for name, node in tree.children.items()})
