"""Placing the buses of a diagram, so that distances on the page follow hops in the network."""

import numpy as np
from scipy import fft, ndimage, optimize, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.graphs import graph

# Up to this size, every distance counts, and of several layouts the least tangled is taken.
_SMALL = 130
_EFFORT = 600  # buses times layouts
_PIVOTS = 40  # the buses whose distances give a larger network its outline
_ITERATIONS = 200
_CELLS = 96  # across the mesh that carries the repulsion of distant buses
# In lengths of a branch: the gap between islands, and the nearest that two buses should come.
_ISLAND_GAP, _NEAREST = 2.0, 0.6
# The drawing is stretched towards the shape of its frame.
_ASPECT, _MOST_STRETCH = 2.0, 1.6


def place_buses(count: int, first: Ints, second: Ints) -> Floats:
    """(count, 2) positions, widest along x, for branches from `first` to `second`.

    Pivot MDS (Brandes and Pich) gives the outline. A small network then minimises its stress, and
    a large one, which that would crowd, settles under springs and repulsion.
    """
    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)].astype(float)
    lengths, rng = _connected(count, first, second), np.random.default_rng(0)
    if count <= _SMALL:
        distances = csgraph.dijkstra(lengths)
        start, shakes = _outline(distances), np.linspace(0.05, 3, _EFFORT // max(count, 50))
        tries = (_unstressed(start + rng.normal(0, s, start.shape), distances) for s in shakes)
        best = min(map(_spread, tries), key=lambda places: _crossings(places, first, second))
    else:
        start = _outline(_pivot_distances(lengths))
        best = _spread(_settled(start + rng.normal(0, 0.1, start.shape), lengths))
    best = best - best.mean(axis=0)
    best = best @ np.linalg.svd(best, full_matrices=False)[2].T
    width, height = np.ptp(best, axis=0)
    return best * [np.clip(_ASPECT * height / width, 1, _MOST_STRETCH), 1]


def _connected(count: int, first: Ints, second: Ints) -> sparse.csr_array:
    """Lengths of 1 for branches, and longer ties that hold the islands in a binary tree."""
    apart = first != second
    links = sparse.csr_array((np.ones(apart.sum()), (first[apart], second[apart])), (count, count))
    links = graph((links + links.T).sign())
    island = csgraph.connected_components(links, directed=False)[1]
    heads = np.unique(island, return_index=True)[1]
    later = np.arange(1, len(heads))
    gaps = np.full(len(later), _ISLAND_GAP)
    ties = sparse.csr_array((gaps, (heads[later], heads[(later - 1) // 2])), (count, count))
    return graph(links + ties + ties.T)


def _pivot_distances(lengths: sparse.csr_array) -> Floats:
    """To every bus, from pivots that are each the farthest from those before."""
    rows, nearest = [], np.full(lengths.shape[0], np.inf)
    for _ in range(_PIVOTS):
        rows.append(csgraph.dijkstra(lengths, indices=nearest.argmax()))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(rows)


def _outline(distances: Floats) -> Floats:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    places = axes[:2].T * np.sqrt(sizes[:2])
    return places * distances.max() / np.ptp(places, axis=0).max()


def _unstressed(start: Floats, distances: Floats) -> Floats:
    """The least sum of squared relative errors of distance."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)

    def stress(flat: Floats) -> tuple[float, Floats]:
        places = flat.reshape(-1, 2)
        actual = cdist(places, places) + 1e-9
        pull = weights * (1 - distances / actual)
        slopes = 4 * (pull.sum(axis=1)[:, None] * places - pull @ places)
        return float((weights * (actual - distances) ** 2).sum()), slopes.ravel()

    options = {"maxfun": _ITERATIONS}
    found = optimize.minimize(stress, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(-1, 2)


def _settled(places: Floats, lengths: sparse.csr_array) -> Floats:
    """Branches pull in proportion to their length, and buses repel with the inverse square."""
    links, velocity = lengths.sign(), np.zeros_like(places)
    degree = links.sum(axis=1)[:, None]
    places = places * np.sqrt(len(places)) / np.ptp(places, axis=0).max()
    for step in range(_ITERATIONS):
        force = links @ places - degree * places + _repulsion(places)
        velocity = 0.85 * velocity + 0.5 * force / (degree + 1)
        longest = 3 * (1 - step / _ITERATIONS)
        velocity *= longest / np.maximum(np.hypot(*velocity.T), longest)[:, None]
        places = places + velocity
    room = np.median(KDTree(places).query(places, [4])[0])
    return places / max(room, 1e-9)


def _repulsion(places: Floats) -> Floats:
    """Summed on a mesh by FFT. Within a cell it fades, and `_spread` takes over."""
    cell = np.ptp(places, axis=0).max() / (_CELLS - 2)
    at = (places - places.min(axis=0)) / cell
    size, corner, mass = 2 * _CELLS, at.astype(int), np.zeros((2 * _CELLS, 2 * _CELLS))
    for offset in ((0, 0), (0, 1), (1, 0), (1, 1)):
        np.add.at(mass, tuple((corner + offset).T), (1 - abs(at - corner - offset)).prod(axis=1))
    x, y = np.meshgrid(*[fft.fftfreq(size, 1 / size)] * 2, indexing="ij")
    square = x**2 + y**2 + 0.5
    field = fft.ifft2(fft.fft2(mass) * fft.fft2((x + 1j * y) / (square * np.sqrt(square))))
    push = ndimage.map_coordinates(field, at.T, order=1) / cell**2
    return np.c_[push.real, push.imag]


def _spread(places: Floats) -> Floats:
    """Push each bus away from its nearest few, where they crowd it."""
    for _ in range(30):
        gaps, others = KDTree(places).query(places, range(2, min(len(places), 5) + 1))
        push = np.maximum(_NEAREST - gaps, 0) / np.maximum(gaps, 1e-9)
        places = places + 0.4 * ((places[:, None] - places[others]) * push[:, :, None]).sum(axis=1)
    return places


def _crossings(places: Floats, first: Ints, second: Ints) -> int:
    point = places @ np.array([1, 1j])
    a, b = point[np.unique(np.c_[first, second], axis=0)].T
    sides = [((end[:, None] - a) * (b - a).conj()).imag for end in (a, b)]
    straddles = sides[0] * sides[1] < -1e-9
    return int((straddles & straddles.T).sum())
