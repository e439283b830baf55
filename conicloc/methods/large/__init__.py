"""Large studies: candidate lists, a working set of sites, and regions."""
