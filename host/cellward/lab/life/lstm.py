"""An LSTM that learns the next capacity from earlier ones and feeds on itself (Xiong 2020, 6.3).

The layers, dropout and optimiser are the book's. Ours learns steps of capacity, not capacities: a
network that has only seen levels above the threshold flattens out before it gets there.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cellward.extras import require
from cellward.lab.life.history import History, running_median_ah
from cellward.lab.life.outlook import SEED, Outlook, outlook_of
from cellward.progress import Progress, unwatched

UNITS = (50, 100)
DROPOUT = 0.2
POINTS = 100  # per age of the cell
WINDOW = 10
EPOCHS = 150
PATHS = 100
HORIZON_AGES = 10


def lstm_outlook(history: History, threshold_ah: float, progress: Progress = unwatched) -> Outlook:
    torch = require("torch", "lstm", "--method lstm")
    even, stride = np.linspace(history.cycle[0], history.now, POINTS + 1, retstep=True)
    capacity_ah = np.interp(even, history.cycle, running_median_ah(history))
    scale_ah = float(np.abs(np.diff(capacity_ah)).mean()) or 1.0
    steps = torch.tensor(np.diff(capacity_ah) / scale_ah, dtype=torch.float32)
    with torch.random.fork_rng(), _one_thread(torch):
        torch.manual_seed(SEED)
        next_steps, misses = _trained(torch, steps, progress)
        windows = steps[-WINDOW:].repeat(PATHS, 1)
        paths_ah = [np.full(PATHS, capacity_ah[-1])]
        with torch.no_grad():
            # Paths differ by dropout, which stays on, and by drawn misses of the training.
            while len(paths_ah) <= HORIZON_AGES * POINTS and paths_ah[-1].max() > threshold_ah:
                step = next_steps(windows) + misses[torch.randint(len(misses), (PATHS,))]
                windows = torch.cat([windows[:, 1:], step[:, None]], dim=1)
                paths_ah.append(paths_ah[-1] + scale_ah * step.numpy())
    cycle = history.now + stride * np.arange(len(paths_ah))
    return outlook_of("lstm", cycle, np.array(paths_ah).T, threshold_ah, first_is_best=False)


@contextmanager
def _one_thread(torch: Any) -> Iterator[None]:
    """The network is so small that, on a busy machine, more threads mostly wait for each other."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _trained(torch: Any, steps: Any, progress: Progress) -> tuple[Any, Any]:
    """The network as a function of windows, and its misses about their mean."""
    first = torch.nn.LSTM(1, UNITS[0], batch_first=True)
    second = torch.nn.LSTM(*UNITS, batch_first=True)
    output, dropout = torch.nn.Linear(UNITS[1], 1), torch.nn.Dropout(DROPOUT)

    def next_steps(windows: Any) -> Any:
        hidden = second(dropout(first(windows[..., None])[0]))[0]
        return output(dropout(hidden[:, -1]))[:, 0]

    weights = torch.nn.ModuleList([first, second, output]).parameters()
    optimiser = torch.optim.RMSprop(weights, lr=1e-3, alpha=0.9, eps=1e-8)
    windows, wanted = steps.unfold(0, WINDOW, 1)[:-1], steps[WINDOW:]
    for epoch in range(EPOCHS):
        optimiser.zero_grad()
        misses = wanted - next_steps(windows)
        misses.square().mean().backward()
        optimiser.step()
        progress(epoch / EPOCHS)
    return next_steps, (misses - misses.mean()).detach()
