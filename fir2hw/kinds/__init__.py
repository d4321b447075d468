"""The way from a spec to a block, for each kind: design, quantize, measure and describe.

A kind's module offers `design(spec, compare: bool) -> Design` and
`analyze(spec, request: Request) -> Analysis`.
"""
