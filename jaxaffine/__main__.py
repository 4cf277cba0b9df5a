from jaxaffine.cli import main

main()
