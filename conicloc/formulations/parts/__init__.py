"""The parts that any model of customers and sites may take. The papers' own stand in their models' files."""
