from decomp.cli.main import run

run()
