"""The paper's quantitative claims.

A claim is a function. Its docstring states it, and given a tier it yields its findings.
"""

from validation.claims import contrarians, general, switching

CLAIMS = [*general.CLAIMS, *contrarians.CLAIMS, *switching.CLAIMS]
