"""Questions that take more than one plain run to answer."""
