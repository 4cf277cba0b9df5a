"""The labelled model, and the families that map named parameters to one."""
