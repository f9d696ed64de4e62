"""The blending cases of Poku, Biegler and Kelly (2004), as data for the one builder."""
