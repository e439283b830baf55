"""All that touches SCIP: its model, its plug-ins and its parameters."""
