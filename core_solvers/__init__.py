"""What runs inside one worker: the problem type, LP engines, block solvers and local methods."""
