"""How the objects behave that manage access to a logical device."""
