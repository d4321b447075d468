"""The factors of a whole number."""

from functools import cache


@cache
def divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]
