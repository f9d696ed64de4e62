"""Problems made from problems: what stands between a model and the interior-point loop."""
