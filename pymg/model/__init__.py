"""What a user describes: the game, its impact function, its decision noise and its traders."""

from pymg.model.formula import Formula
from pymg.model.game import Game
from pymg.model.impacts import Cubic, Custom, Impact, Linear, Power
from pymg.model.noises import AdditiveNoise, LogitNoise, MultiplicativeNoise, Noise
from pymg.model.rules import Rule
from pymg.model.traders import Traders

__all__ = [
    "AdditiveNoise",
    "Cubic",
    "Custom",
    "Formula",
    "Game",
    "Impact",
    "Linear",
    "LogitNoise",
    "MultiplicativeNoise",
    "Noise",
    "Power",
    "Rule",
    "Traders",
]
