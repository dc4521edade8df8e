"""`neighbourhood`: better and better solutions of any MIP, from small MIPs around the best one."""
