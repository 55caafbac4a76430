"""Incompressible flow of water and oil through rock, by finite volumes on cubes of 1 m.

For each phase, porosity S_t = CONVERSION div(K (grad P - density GRAVITY e_z)), with z the depth
and K the permeability times the phase's mobility. Pressure is implicit, and saturation explicit.
Faces take limited third-order values: upwinding's numerical diffusion would be a term of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dctn, idctn
from scipy.sparse.linalg import LinearOperator, cg

POROSITY, CONVERSION, GRAVITY, WATER, OIL = 0.1, 0.0085, 0.098, 1.0, 0.8  # the paper's


@dataclass(frozen=True, eq=False)
class Reservoir:
    permeability: np.ndarray  # (x, y, z)
    wells: np.ndarray  # cubic metres a day into each cell, negative out of it; they sum to zero
    viscosity: float  # of the oil; the water's is 1
    exponent: float = 2.0  # of the relative permeabilities, S^n and (1 - S)^n

    def mobilities(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = s.clip(0, 1)
        return s**self.exponent, (1 - s) ** self.exponent / self.viscosity

    def water_cut(self, s: np.ndarray) -> np.ndarray:
        water, oil = self.mobilities(s)
        return water / (water + oil)

    def flood(self, s: np.ndarray, days: int, updates: int = 4) -> tuple[np.ndarray, ...]:
        """Return saturation and pressure at the end of each day, and the water produced by then.

        The pressure is solved `updates` times a day.
        """
        p, flows = self._pressure(s, np.zeros_like(s))
        former, produced, history = flows, 0.0, []
        steepest = np.diff(self.water_cut(np.linspace(0, 1, 101))).max() * 100
        for _ in range(days):
            for _ in range(updates):
                midway = [1.5 * new - 0.5 * old for new, old in zip(flows, former, strict=True)]
                speed = abs(self.wells).max() + np.ptp(self._sinking) + self._sinking.max()
                speed = max(speed, *(2 * abs(flow).max(initial=0) for flow in midway))
                count = math.ceil(steepest * speed / POROSITY / updates / 0.8)
                step = 1 / updates / count
                for _ in range(count):  # Heun's method
                    first, out = self._rate(s, midway)
                    second, more = self._rate(s + step * first, midway)
                    s, produced = (
                        s + step * (first + second) / 2,
                        produced + step * (out + more) / 2,
                    )
                former, (p, flows) = flows, self._pressure(s, p)
            history.append((s, p, produced))
        return tuple(np.stack(series, axis=-1) for series in zip(*history, strict=True))

    @cached_property
    def _faces(self) -> list[np.ndarray]:
        return [CONVERSION / _between(1 / self.permeability, axis) for axis in range(3)]

    @cached_property
    def _sinking(self) -> np.ndarray:
        """Return how fast, per unit of mobility, water sinks through oil."""
        return self._faces[2] * GRAVITY * (WATER - OIL) if self._faces[2].size else np.zeros(1)

    def _pressure(self, s: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return P, with mean zero, and both phases' flow through the faces along each axis."""
        phases = [self.mobilities(_between(s, axis)) for axis in range(3)]
        ease = [k * (water + oil) for k, (water, oil) in zip(self._faces, phases, strict=True)]
        weight = self._faces[2] * GRAVITY * (WATER * phases[2][0] + OIL * phases[2][1])
        waves = np.meshgrid(*(np.arange(n) * np.pi / n for n in s.shape), indexing="ij")
        uniform = (2 - 2 * np.cos(waves)).sum(axis=0)
        uniform[0, 0, 0] = np.inf

        def flows(p: np.ndarray) -> list[np.ndarray]:
            return [-k * np.diff(p.reshape(s.shape), axis=axis) for axis, k in enumerate(ease)]

        def outflow(p: np.ndarray) -> np.ndarray:
            return np.sum(
                [_divergence(flow, axis) for axis, flow in enumerate(flows(p))], 0
            ).ravel()

        def in_uniform_rock(load: np.ndarray) -> np.ndarray:
            return idctn(dctn(load.reshape(s.shape)) / uniform).ravel()

        matrix, inverse = (LinearOperator((s.size,) * 2, f) for f in (outflow, in_uniform_rock))
        load = (self.wells - _divergence(weight, 2)).ravel()
        p, failed = cg(matrix, load, guess.ravel(), rtol=1e-9, maxiter=2000, M=inverse)
        if failed:
            raise RuntimeError("the pressure did not converge")
        across, along, down = flows(p)
        return p.reshape(s.shape), [across, along, down + weight]

    def _rate(self, s: np.ndarray, flows: list[np.ndarray]) -> tuple[np.ndarray, float]:
        """Return S_t, and the water that the wells take out in a day."""
        out = np.minimum(self.wells, 0) * self.water_cut(s)
        gain = np.maximum(self.wells, 0) + out
        for axis, flow in enumerate(flows):
            if flow.size:
                before, after = _face_values(s, axis)
                water = flow * self.water_cut(np.where(flow > 0, before, after))
                if axis == 2:
                    sinks, rises = self.mobilities(before)[0], self.mobilities(after)[1]
                    water += self._sinking * sinks * rises / (sinks + rises + 1e-300)
                gain -= _divergence(water, axis)
        return gain / POROSITY, -float(out.sum())


def _between(values: np.ndarray, axis: int) -> np.ndarray:
    return np.delete(values, -1, axis) + np.diff(values, axis=axis) / 2


def _divergence(flow: np.ndarray, axis: int) -> np.ndarray:
    """Return the divergence of a flow that does not cross the walls."""
    return np.diff(flow, axis=axis, prepend=0, append=0)


def _face_values(s: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the values on either side of each face, by Koren's limiter."""
    s = np.moveaxis(s, axis, 0)
    jump = np.diff(s, axis=0)
    size, sign = abs(jump), np.sign(jump)
    # The top and the bottom layer keep their slope; the side walls, which hold the wells, do not.
    padded = np.concatenate([jump[:1] * (axis == 2), jump, jump[-1:] * (axis == 2)])
    behind, ahead = (
        sign * np.minimum(np.minimum(near, size), size / 3 + near / 6).clip(0)
        for near in (sign * padded[:-2], sign * padded[2:])
    )
    return np.moveaxis(s[:-1] + behind, 0, axis), np.moveaxis(s[1:] - ahead, 0, axis)
