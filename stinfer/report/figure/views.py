"""The pictures of a tree, by the names that `draw` takes and that their files bear."""

from stinfer.report.figure.quartets import quartet_scene
from stinfer.report.figure.substitutions import substitution_scene
from stinfer.report.figure.tree import tree_scene

VIEWS = {"lengths": tree_scene, "quartets": quartet_scene, "substitutions": substitution_scene}
