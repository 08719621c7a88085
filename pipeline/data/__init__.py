"""Getting inputs: imported or synthetic."""
