"""The training loop of all networks. It is seeded, and uses a GPU if PyTorch finds one."""

import argparse
import copy
import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path

import torch
from torch import Tensor, nn

from gsure_cli.learned.network import WEIGHTS
from training.batches.draws import Draws
from training.data import TRAINING, VALIDATION, WORK, hashes
from training.muon import Muon
from training.network import Block

#: Tensors whose first axis counts the examples.
Batch = Sequence[Tensor]
#: The list of the data that the shipped weights come from.
DATA_LIST = Path(__file__).with_name("data.sha256")
_WARM_UP_STEPS = 200
# The first and last layers' share of the rate. Any faster, their jitter shows in the result.
_OUTER_RATE = 0.25
# Weights that were cooled once go on at this share of the rate, or a short run would undo them.
_FURTHER_RATE = 0.4
# The rate falls to zero over this last share of a run.
_COOLING = 0.7
# Simulating costs about as much as learning, so each example is used this often, from a pool.
_USES, _POOL_BATCHES = 3, 96
# A GPU takes this many times as many examples a step.
_GPU_BATCHES = 8
_CHECKPOINT_SECONDS, _VALIDATION_BATCHES = 420, 100
# A channel that is active at fewer places is dormant. It is renewed until this share of the run.
_DORMANT, _RENEWED_UNTIL = 0.002, 0.7


@dataclass(frozen=True)
class Recipe:
    name: str
    #: Builds a module with a method `files`, which lists its ONNX files.
    network: Callable[[], nn.Module]
    #: From the options, a part of the data and a device to the function that draws a batch.
    simulator: Callable[["Run", str, torch.device], Callable[[Draws], Batch]]
    #: From the module and a batch to what is minimised, and the gains to print, in dB.
    loss: Callable[[nn.Module, Batch], tuple[Tensor, Tensor]]
    steps: int
    batch: int
    rate: float = 8e-4


@dataclass(frozen=True)
class Run:
    """What the command line asks for."""

    data: Path
    work: Path = WORK
    weights: Path = WEIGHTS
    steps: int | None = None
    minutes: float = float("inf")
    threads: int | None = None
    start: str = "nothing"


def command_line() -> Run:
    parser = argparse.ArgumentParser(argument_default=argparse.SUPPRESS)
    parser.add_argument("data", type=Path, help="the folder with train/ and scenes/")
    parser.add_argument("--work", type=Path, help="where checkpoints go")
    parser.add_argument("--weights", type=Path, help="where the result goes; default: the package")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--minutes", type=float, help="end by then, with the rate cooled down")
    parser.add_argument("--threads", type=int, help="default: every core")
    parser.add_argument(
        "--start",
        choices=["nothing", "checkpoint", "shipped"],
        help="resume a run that was stopped, or train the shipped weights further",
    )
    return Run(**vars(parser.parse_args()))


class Pool:
    """Recent examples. It mixes the kinds of damage, which a simulated batch shares."""

    def __init__(self, simulate: Callable[[], Batch], batches: int) -> None:
        self._simulate, self._taken = simulate, 0
        self._columns = [
            torch.cat(each) for each in zip(*(simulate() for _ in range(batches)), strict=True)
        ]

    def take(self, examples: int) -> Batch:
        self._taken += 1
        size = len(self._columns[0])
        if self._taken % _USES == 0:
            first = self._taken // _USES * examples % size
            for column, new in zip(self._columns, self._simulate(), strict=True):
                column[first : first + examples] = new
        chosen = torch.randint(size, (examples,))
        return [column[chosen] for column in self._columns]


@dataclass
class Progress:
    #: Of this run.
    step: int = 0
    seconds: float = 0.0
    #: Of the weights that it started from.
    earlier_steps: int = 0
    #: Of all runs.
    core_hours: float = 0.0


class Trainer:
    def __init__(self, recipe: Recipe, run: Run) -> None:
        self.recipe, self.run, self.steps = recipe, run, run.steps or recipe.steps
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.batch = recipe.batch * (_GPU_BATCHES if self.device.type == "cuda" else 1)
        self.data_list, self.checkpoint = hashes(run.data), run.work / f"{recipe.name}.pt"
        self.network, self.progress = recipe.network(), Progress()
        self.network.to(self.device, memory_format=torch.channels_last)
        self.precision = _precision(self.device)
        self.optimisers = _optimisers(self.network, self.precision)
        if run.start == "shipped":
            notes, *_ = [file.load(WEIGHTS) for file in self.network.files(recipe.name)]
            self.progress = Progress(0, 0.0, int(notes["steps"]), float(notes["core_hours"]))
        elif run.start == "checkpoint":
            if not self.checkpoint.exists():
                raise SystemExit(f"{self.checkpoint}: no stopped run is there; start from nothing")
            progress, *states = torch.load(self.checkpoint, self.device)
            self.progress = Progress(**progress)
            for each, state in zip((self.network, *self.optimisers), states, strict=True):
                each.load_state_dict(state)

    @property
    def finished(self) -> float:
        shares = self.progress.step / self.steps, self.progress.seconds / 60 / self.run.minutes
        return min(max(shares), 1)

    def loss(self, batch: Batch) -> tuple[Tensor, Tensor]:
        with torch.autocast(self.device.type, self.precision, self.precision != torch.float32):
            return self.recipe.loss(self.network, batch)

    def pool(self) -> Pool:
        simulate = self.recipe.simulator(self.run, TRAINING, self.device)
        torch.manual_seed(first := self.progress.earlier_steps + self.progress.step)
        seeds = ([1, first, number] for number in count())

        def simulated() -> Batch:
            finished = 1 if self.progress.earlier_steps else self.finished
            return simulate(Draws(next(seeds), self.batch, self.device, finished))

        return Pool(simulated, min(_POOL_BATCHES, self.steps))

    def validation_set(self) -> list[Batch]:
        simulate = self.recipe.simulator(self.run, VALIDATION, self.device)
        numbers = range(min(_VALIDATION_BATCHES, self.steps))
        return [simulate(Draws([0, number], self.recipe.batch, self.device)) for number in numbers]

    def learn(self, pool: Pool, seconds: float) -> list[Tensor]:
        """For so long, or to the end. Gives each step's gains."""
        progress, gains = self.progress, []
        began, used, earlier = time.monotonic(), time.process_time(), progress.seconds
        rate = self.recipe.rate * (_FURTHER_RATE if progress.earlier_steps else 1)
        if self.finished < _RENEWED_UNTIL:
            _renew_dormant(
                self.network, lambda: [self.loss(pool.take(self.batch)) for _ in range(8)]
            )
        while self.finished < 1 and progress.seconds < earlier + seconds:
            share = min((progress.step + 1) / _WARM_UP_STEPS, (1 - self.finished) / _COOLING, 1)
            loss, gain = self.loss(pool.take(self.batch))
            loss.backward()
            _step(self.network, self.optimisers, share * rate)
            gains.append(gain.detach())
            progress.step, progress.seconds = progress.step + 1, earlier + time.monotonic() - began
        progress.core_hours += (time.process_time() - used) / 3600
        return gains

    @torch.no_grad()
    def validated(self, validation: list[Batch]) -> tuple[float, list[Tensor]]:
        """The sum of the losses, and each batch's gains."""
        losses, gains = zip(*map(self.loss, validation), strict=True)
        return float(sum(losses)), list(gains)

    def meet_shipped_halfway(self, validation: list[Batch]) -> None:
        """If that validates better, as it may since their errors differ (Wortsman et al. 2022)."""
        own, loss = copy.deepcopy(self.network.state_dict()), self.validated(validation)[0]
        for file in self.network.files(self.recipe.name):
            file.load(WEIGHTS)
        shipped = self.network.state_dict()
        self.network.load_state_dict({name: (own[name] + shipped[name]) / 2 for name in own})
        if self.validated(validation)[0] > loss:
            self.network.load_state_dict(own)

    def export(self, folder: Path) -> None:
        notes = {
            "steps": str(self.progress.earlier_steps + self.progress.step),
            "core_hours": f"{self.progress.core_hours:.2f}",
            "data_sha256": hashlib.sha256(self.data_list.encode()).hexdigest(),
        }
        folder.mkdir(parents=True, exist_ok=True)
        for file in copy.deepcopy(self.network).cpu().eval().files(self.recipe.name):
            file.export(folder, notes)

    def save(self) -> None:
        self.export(self.run.work)
        states = [each.state_dict() for each in (self.network, *self.optimisers)]
        torch.save(
            [asdict(self.progress), *states], partly := self.checkpoint.with_suffix(".partly")
        )
        partly.replace(self.checkpoint)


def train(recipe: Recipe, run: Run) -> None:
    torch.set_num_threads(run.threads or torch.get_num_threads())
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    trainer = Trainer(recipe, run)
    validation, pool, gains = trainer.validation_set(), trainer.pool(), list[Tensor]()
    while True:
        if trainer.finished == 1 and trainer.progress.earlier_steps:
            trainer.meet_shipped_halfway(validation)
        validated = _means(trainer.validated(validation)[1])
        print(
            f"{recipe.name}: step {trainer.progress.step}, {trainer.progress.seconds / 60:.0f} min;"
            f" dB gained in validation {validated}, in training {_means(gains) if gains else '-'}",
            flush=True,
        )
        if trainer.finished == 1:
            break
        gains = trainer.learn(pool, _CHECKPOINT_SECONDS)
        trainer.save()
    trainer.export(run.weights)
    listing = DATA_LIST if run.weights == WEIGHTS else run.weights / DATA_LIST.name
    listing.write_text(trainer.data_list)
    # A finished run cannot be resumed, or it would seem to train and take no step.
    trainer.checkpoint.unlink()


def _means(gains: list[Tensor]) -> str:
    return " ".join(f"{each:.3f}" for each in torch.stack(gains).nanmean(0).flatten().tolist())


def _precision(device: torch.device) -> torch.dtype:
    """Emulated bfloat16 is slower than single precision."""
    is_native = any(has for name, has in torch.cpu.get_capabilities().items() if "bf16" in name)
    return torch.bfloat16 if is_native or device.type == "cuda" else torch.float32


def _optimisers(network: nn.Module, precision: torch.dtype) -> list[torch.optim.Optimizer]:
    """Muon for the inner convolutions, and Adam for the rest."""
    inner = {
        name: each
        for name, each in network.named_parameters()
        if each.ndim == 4 and "levels" in name
    }
    rest = [each for name, each in network.named_parameters() if name not in inner]
    return [Muon(inner.values(), precision), torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True)]


def _step(network: nn.Module, optimisers: list[torch.optim.Optimizer], rate: float) -> None:
    if nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True).isfinite():
        for optimiser, share in zip(optimisers, (1, _OUTER_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = share * rate
            optimiser.step()
    network.zero_grad()


@torch.no_grad()
def _renew_dormant(network: nn.Module, exercise: Callable[[], object]) -> None:
    """Small batches silence whole blocks of the coarse levels (Sokar et al. 2023)."""
    activities = {each: list[Tensor]() for each in network.modules() if isinstance(each, Block)}
    hooks = [
        block.open.register_forward_hook(
            lambda _, __, x, seen=seen: seen.append((x > 0).float().mean((0, 2, 3)))
        )
        for block, seen in activities.items()
    ]
    exercise()
    for hook, (block, seen) in zip(hooks, activities.items(), strict=True):
        hook.remove()
        dormant, weights = torch.stack(seen).mean(0) < _DORMANT, block.open.weight
        weights[dormant] = torch.randn_like(weights[dormant]) / weights[0].numel() ** 0.5
        block.open.bias[dormant] = 0
        block.close.weight[:, dormant] = 0
