"""Colours that survive colour blindness and greyscale print (Okabe and Ito's set)."""

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#222222"
GREY = "#8A8A8A"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)

#: What each kind of thing on a biplot is drawn in. In grey they differ by shape and
#: type: responses are round and bold, predictors pointed and italic.
PEOPLE, RESPONSE, PREDICTOR, NOTE = "#9A9A9A", "#A63A00", "#0B5C94", "#4D4D4D"
