"""The Pyomo models of station plans: data in, an unsolved model out."""
