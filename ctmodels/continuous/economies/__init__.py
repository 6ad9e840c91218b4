"""The models. Each says what households face at an interest rate, and who takes their savings."""

from ctmodels.continuous.economies.aiyagari import Aiyagari as Aiyagari
from ctmodels.continuous.economies.huggett import Huggett as Huggett
