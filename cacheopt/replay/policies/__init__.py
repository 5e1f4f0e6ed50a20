"""The built-in policies. `replay.registry` names them."""
