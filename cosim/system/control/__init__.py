"""One file for each kind of controller, instrument and estimator; see `kinds`."""
