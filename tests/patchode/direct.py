"""The harvest problem by a direct method, which shares no code with the Pontryagin solver.

The efforts on equal intervals are the unknowns of a plain bounded optimisation. There are no
costates: the gradient is by central differences, with all the nudged schedules integrated at once.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize


def objectives(problem, efforts):
    """J of each schedule in efforts (schedule, interval, cage)."""
    cages, (count, intervals, size) = problem.cages, efforts.shape

    def slope(time, flat, u):
        x, y, _ = flat.reshape(3, count, size)
        moved = x @ cages.migration - x * cages.migration.sum(axis=1)
        prey = cages.r * x * (1 - x / cages.K) - cages.a * x * y - (u + cages.nu) * x + moved
        predators = cages.gamma * x * y - (cages.mu + cages.nu) * y
        profit = problem.price * u * x - problem.cost * u**2 / 2
        return np.ravel([prey, predators, np.exp(-problem.discount * time) * profit])

    start = np.array([problem.start[::2], problem.start[1::2], np.zeros(size)])
    flat = np.repeat(start, count, axis=0).ravel()
    times = np.linspace(0, problem.horizon, intervals + 1)
    for k in range(intervals):
        options = {"rtol": 1e-9, "atol": 1e-11, "first_step": (times[k + 1] - times[k]) * 0.5}
        run = solve_ivp(slope, times[k : k + 2], flat, "DOP853", args=(efforts[:, k],), **options)
        flat = run.y[:, -1]
    x, y, earned = flat.reshape(3, count, size)
    left = x @ problem.stock_value[::2] + y @ problem.stock_value[1::2]
    return earned.sum(axis=1) + np.exp(-problem.discount * problem.horizon) * left


def direct_optimum(problem, intervals):
    """J, and the effort (interval, cage)."""
    upper = np.tile(problem.max_effort, intervals)
    nudges = 1e-5 * np.eye(len(upper))

    def loss(effort):
        schedules = np.vstack([effort, effort + nudges, effort - nudges])
        values = objectives(problem, schedules.reshape(len(schedules), intervals, -1))
        up, down = np.split(values[1:], 2)
        return -values[0], (down - up) / 2e-5

    bounds, options = [(0, most) for most in upper], {"ftol": 1e-13, "gtol": 1e-7, "maxcor": 30}
    found = minimize(loss, upper / 3, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return -found.fun, found.x.reshape(intervals, -1)
