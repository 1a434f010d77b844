"""From overrides, keywords and YAML files to one plain configuration, by way of Hydra."""
