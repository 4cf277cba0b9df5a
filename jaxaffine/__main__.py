from jaxaffine.cli import run

run()
