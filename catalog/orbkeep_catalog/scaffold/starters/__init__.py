"""A small working plugin for each hook. `orbkeep plugins new` copies one; nothing imports them."""
