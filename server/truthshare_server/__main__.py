from truthshare_server.cli import main

main()
