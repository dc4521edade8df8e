"""The compiled work of one node, over the items that are still free.

After Posta, Ferland and Michelon, "An exact method with variable fixing for solving the generalized assignment
problem", but for any master rows.
"""
