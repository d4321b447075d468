"""The factors of a whole number."""

from functools import cache


@cache
def divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]


def prime_factors(number: int) -> list[int]:
    """The least first, each as often as it divides the number."""
    return [] if number == 1 else [divisors(number)[1], *prime_factors(divisors(number)[-2])]
