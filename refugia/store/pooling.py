"""The mean and spread of all paths, from those of each batch."""

import h5py
import numpy as np


def pool_batches(file: h5py.File) -> None:
    """Chan, Golub and LeVeque's update, taken in batch order so that scheduling cannot matter."""
    if "batch_mean" not in file:
        return
    shape = file["mean"].shape
    count, mean, scatter = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for batch, size in enumerate(file["batch_size"][:]):
        step = file["batch_mean"][batch] - mean
        added = size * ~np.isnan(step)  # an unfinished batch adds nothing to its later times
        share = added / np.maximum(count + added, 1)
        mean += np.nan_to_num(step) * share
        scatter += np.nan_to_num(file["batch_scatter"][batch] + step**2 * count * share)
        count += added
    file["paths"][:] = count[:, 0]
    file["mean"][:] = np.where(count > 0, mean, np.nan)
    file["sd"][:] = np.where(count > 1, np.sqrt(scatter / np.maximum(count - 1, 1)), np.nan)
