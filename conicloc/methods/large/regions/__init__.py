"""Large problems, a region at a time. One tree would multiply the nodes of far-apart spots; these add them.

The Lagrangian bound solves each site alone, and prices every item. Here each region of sites is solved alone,
and only the items on its borders are priced. Two regions that disagree about an item merge. Once none do,
their designs make up an optimum.
"""
