"""Standard normal draws by inversion, from ensemble members' keys or from a NumPy generator."""

from enum import IntEnum

import numpy as np

from epihelm.rng.special import normal_quantile, single, tail_root
from epihelm.rng.streams import flow_counter, high_half, random_bits
from epihelm.runtime.arrays import Floats, Keys, Singles
from epihelm.runtime.jit import jit_entry, jit_internal
from epihelm.runtime.lanes import LANES, Lanes, lanes_type, scratch, store


class NoiseStream(IntEnum):
    """Flow numbers for noise, above those that the daily step's flows use.

    Changing a number here changes results.
    """

    OUTBREAK = 249
    IMPORTS = 250
    RT_JUMP = 251
    LOCAL_OBSERVATION = 252
    LOCAL_RT = 253
    OBSERVATION = 254
    RT = 255


# The random streams of a block's trajectories, and their latest draws.
STREAMS = lanes_type(
    key_low=np.uint32, key_high=np.uint32, bits=np.int32, root=single, normals=single
)


@jit_internal
def load_keys(keys: Keys, start: int, streams: Lanes) -> None:
    for lane in range(LANES):
        key = keys[min(start + lane, len(keys) - 1)]
        streams.key_low[lane], streams.key_high[lane] = np.uint32(key), high_half(key)


@jit_internal
def number_keys(start: int, streams: Lanes) -> None:
    """Key the lanes by their numbers, for draws whose counter is itself random."""
    for lane in range(LANES):
        streams.key_low[lane], streams.key_high[lane] = start + lane, 0


@jit_internal
def draw_bits(streams: Lanes, counter: np.uint64) -> None:
    """Draw each lane's random bits for this counter.

    The `tail_root` is taken here, as the processor can do it while it hashes the next lanes.
    """
    for lane in range(LANES):
        bits = random_bits(streams.key_low[lane], streams.key_high[lane], counter)
        streams.bits[lane], streams.root[lane] = bits, tail_root(bits)


@jit_internal
def set_normals(streams: Lanes) -> None:
    """Turn the latest bits into standard normals."""
    for lane in range(LANES):
        streams.normals[lane] = normal_quantile(streams.bits[lane], streams.root[lane])


def member_normals(keys: Keys, day: int, stream: NoiseStream, rows: int, part: int = 0) -> Floats:
    """Rows x members of standard normals. Each `part` gives independent draws on the same day."""
    normals = np.empty((rows, len(keys)))
    _fill_member_normals(keys, day, part * rows, int(stream), scratch(STREAMS), normals)
    return normals


@jit_entry
def _fill_member_normals(
    keys: Keys, day: int, first_stratum: int, stream: int, block: Lanes, normals: Floats
) -> None:
    streams = block[0]
    for start in range(0, len(keys), LANES):
        load_keys(keys, start, streams)
        for row in range(len(normals)):
            draw_bits(streams, flow_counter(day, first_stratum + row, stream))
            set_normals(streams)
            store(streams.normals, normals[row], start)


def random_counter(rng: np.random.Generator) -> np.uint64:
    return np.uint64(rng.bit_generator.random_raw())


def standard_normals(rng: np.random.Generator, *shape: int) -> Singles:
    """As `rng.standard_normal`, in single precision and several times as fast."""
    normals = np.zeros(shape, single)
    step_autoregression(normals, 0, 1, rng)
    return normals


def step_autoregression(values: Singles, ar: float, sd: float, rng: np.random.Generator) -> None:
    """Multiply the values by `ar`, and add normal noise with this SD, in place."""
    assert values.flags.c_contiguous and values.dtype == single
    _step(values.ravel(), single(ar), single(sd), random_counter(rng), scratch(STREAMS))


@jit_entry
def _step(
    values: Singles, ar: np.float32, sd: np.float32, counter: np.uint64, block: Lanes
) -> None:
    streams = block[0]
    for start in range(0, len(values), LANES):
        number_keys(start, streams)
        draw_bits(streams, counter)
        set_normals(streams)
        part = values[start : start + LANES]
        for lane in range(len(part)):
            part[lane] = ar * part[lane] + sd * streams.normals[lane]
