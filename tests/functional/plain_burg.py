"""Burg's method for one signal, with the errors filtered afresh at every order."""

import numpy as np


def plain_burg(x, order):
    x = x - x.mean()
    polynomial, variance = np.ones(1), np.mean(x**2)
    for _ in range(order):
        polynomial = np.append(polynomial, 0)
        forward, backward = np.convolve(x, polynomial, "valid"), np.convolve(x, polynomial[::-1], "valid")
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward)
        polynomial = polynomial + reflection * polynomial[::-1]
        variance *= 1 - reflection**2
    return polynomial, variance


def plain_burg_spectrum(x, sfreq, order, bins=129):
    polynomial, variance = plain_burg(x, order)
    density = variance / sfreq / np.abs(np.polyval(polynomial, np.exp(1j * np.linspace(0, np.pi, bins)))) ** 2
    density[1:-1] *= 2
    return density
