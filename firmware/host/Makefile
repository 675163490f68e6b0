# The portable core on a PC, under the address and undefined-behaviour sanitizers.
#   make node       a board with a stand-in radio, on standard input and output
#   make fuzz       a seeded fuzzer: fuzz SEED ROUNDS
#   make libfuzzer  the same checks, guided by coverage; needs clang
OUT ?= ../build-host
CORE := ../core/ftm_line.c ../core/ftm_node.c
FLAGS := -std=c11 -g -O1 -I../core -Wall -Wextra -Wconversion -Wshadow -Wpedantic -Werror \
	-fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: node fuzz libfuzzer

node: | $(OUT)
	$(CC) $(FLAGS) $(CORE) node.c radio.c -o $(OUT)/node

fuzz: | $(OUT)
	$(CC) $(FLAGS) $(CORE) fuzz_target.c fuzz_seeded.c -o $(OUT)/fuzz

libfuzzer: | $(OUT)
	clang $(FLAGS) -fsanitize=fuzzer $(CORE) fuzz_target.c -o $(OUT)/libfuzzer

$(OUT):
	mkdir -p $@
