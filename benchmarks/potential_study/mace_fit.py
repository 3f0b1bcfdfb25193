"""Train a small MACE potential on some frames of a pool, and measure its errors on others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mace import data, modules, tools  # before e3nn, whose stored constants load only with MACE's setting

# isort: split
import e3nn
import torch
from ase import Atoms
from e3nn import o3

Batch = dict[str, Any]
FRAMES_A_PREDICTION = 8


@dataclass(frozen=True)
class Training:
    """The size of the model and the length of its training, the same for every selection."""

    hidden_irreps: str = "16x0e"
    max_ell: int = 2
    correlation: int = 2
    cutoff: float = 4.5
    steps: int = 900
    atoms_a_batch: int = 45
    learning_rate: float = 0.04


class MaceFits:
    """One pool, with its neighbour lists made once for all the fits."""

    def __init__(self, frames: list[Atoms], training: Training) -> None:
        torch.set_num_threads(1)
        e3nn.set_optimization_defaults(jit_script_fx=False)  # scripting takes longer than it saves here
        self._training = training
        self._elements = sorted({int(z) for frame in frames for z in frame.numbers})
        table = tools.AtomicNumberTable(self._elements)
        self._graphs = [
            data.AtomicData.from_config(data.config_from_atoms(frame), z_table=table, cutoff=training.cutoff)
            for frame in frames
        ]
        self._sizes = np.array([len(frame) for frame in frames])
        self._forces = [frame.arrays["REF_forces"] for frame in frames]
        self._force_scale = float(np.sqrt(np.mean(np.concatenate(self._forces) ** 2)))
        # The elements' reference energies come from the whole pool, so that they favour no selection.
        counts = np.array([[np.sum(frame.numbers == z) for z in self._elements] for frame in frames], float)
        energies = np.array([frame.info["REF_energy"] for frame in frames])
        self._energies = energies - counts @ np.linalg.lstsq(counts, energies, rcond=1e-8)[0]

    def errors(self, picks: list[int], test: list[int], seed: int) -> dict[str, float]:
        """Train on `picks`. The errors on `test` are in eV/Å, and in eV for each atom."""
        model = self._train(picks, seed)
        energy_errors, force_errors = self._misses(model, test)
        energy_errors -= self._misses(model, picks)[0].mean()
        frame_rmse = np.sort([np.sqrt(np.mean(errors**2)) for errors in force_errors])
        components = np.concatenate(force_errors)
        return {
            "force_mae": float(np.abs(components).mean()),
            "force_rmse": float(np.sqrt(np.mean(components**2))),
            "worst_frames": float(frame_rmse[-max(1, len(test) // 20) :].mean()),
            "energy_mae": float(np.abs(energy_errors).mean()),
        }

    def _new_model(self) -> torch.nn.Module:
        return modules.ScaleShiftMACE(
            atomic_inter_scale=self._force_scale,
            atomic_inter_shift=0.0,
            r_max=self._training.cutoff,
            num_bessel=8,
            num_polynomial_cutoff=5,
            radial_MLP=[32],
            max_ell=self._training.max_ell,
            correlation=self._training.correlation,
            num_interactions=2,
            interaction_cls_first=modules.RealAgnosticInteractionBlock,
            interaction_cls=modules.RealAgnosticResidualInteractionBlock,
            hidden_irreps=o3.Irreps(self._training.hidden_irreps),
            MLP_irreps=o3.Irreps("16x0e"),
            gate=torch.nn.functional.silu,
            num_elements=len(self._elements),
            atomic_numbers=self._elements,
            atomic_energies=np.zeros(len(self._elements)),
            avg_num_neighbors=sum(graph.num_edges for graph in self._graphs) / self._sizes.sum(),
        )

    def _train(self, picks: list[int], seed: int) -> torch.nn.Module:
        training, generator = self._training, np.random.default_rng(seed)
        torch.manual_seed(seed)
        model = self._new_model()
        weights = [weight for weight in model.parameters() if weight.numel()]
        frames_a_batch = max(1, round(training.atoms_a_batch / self._sizes.mean()))
        groups = np.array_split(generator.permutation(sorted(picks)), -(-len(picks) // frames_a_batch))
        batches = [self._batch(list(group)) for group in groups]
        components_a_batch = 3 * self._sizes[picks].sum() / len(batches)
        optimiser = torch.optim.Adam(weights, training.learning_rate, betas=(0.9, 0.99), fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, training.learning_rate, total_steps=training.steps, pct_start=0.05, cycle_momentum=False
        )
        epochs = [generator.permutation(len(batches)) for _ in range(training.steps // len(batches) + 1)]
        for number in np.concatenate(epochs)[: training.steps]:
            energy_errors, force_errors = _batch_errors(model, batches[number], training=True)
            loss = force_errors.square().sum() / components_a_batch + energy_errors.square().mean()
            optimiser.zero_grad()
            (loss / self._force_scale**2).backward(inputs=weights)
            torch.nn.utils.clip_grad_norm_(weights, 1.0, foreach=True)
            optimiser.step()
            schedule.step()
        return model.requires_grad_(False)

    def _batch(self, rows: list[int]) -> Batch:
        batch = tools.torch_geometric.Batch.from_data_list([self._graphs[row] for row in rows]).to_dict()
        return batch | {
            "forces": torch.tensor(np.concatenate([self._forces[row] for row in rows]), dtype=torch.float32),
            "energy": torch.tensor(self._energies[rows], dtype=torch.float32),
        }

    def _misses(self, model: torch.nn.Module, rows: list[int]) -> tuple[np.ndarray, list[np.ndarray]]:
        """For each frame, the error of its energy for each atom and the errors of its forces."""
        starts = range(0, len(rows), FRAMES_A_PREDICTION)
        parts = [_batch_errors(model, self._batch(rows[k : k + FRAMES_A_PREDICTION]), training=False) for k in starts]
        energy_errors, force_errors = (torch.cat(part).detach().double().numpy() for part in zip(*parts, strict=True))
        return energy_errors, np.split(force_errors, np.cumsum(self._sizes[rows])[:-1])


def _batch_errors(model: torch.nn.Module, batch: Batch, training: bool) -> tuple[torch.Tensor, torch.Tensor]:
    predicted = model(dict(batch), training=training)
    energy_errors = (predicted["energy"] - batch["energy"]) / batch["ptr"].diff()
    return energy_errors, predicted["forces"] - batch["forces"]
