"""From what a user has said of a mixture to its model, with every pair chosen or fitted."""
