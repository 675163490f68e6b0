from ftm_testbed.cli import main

main()
