"""The classical Runge-Kutta method."""


def solve(problem, mesh, element):
    rate, y, dt = problem.ode.rate, problem.ode.initial, problem.time.dt
    for n in range(problem.time.steps):
        t = n * dt
        k1 = rate(t, y)
        k2 = rate(t + dt / 2, y + dt / 2 * k1)
        k3 = rate(t + dt / 2, y + dt / 2 * k2)
        k4 = rate(t + dt, y + dt * k3)
        y = y + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return y
