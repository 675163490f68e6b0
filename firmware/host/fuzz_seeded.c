/* fuzz SEED ROUNDS: run the fuzz target on damaged requests, with any C compiler. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
extern unsigned long fuzz_sessions;

static const char *const PIECES[] = {
    ">FTM 1 HELLO$",
    ">FTM 2 STA ch=6 bw=20 tx=80$",
    ">FTM 3 AP ch=13 bw=40 tx=8 off=-32768$",
    ">FTM 4 RANGE mac=0200000002Ab n=32 p=2 to=1000$",
    ">FTM 65535 RANGE to=100 p=100 n=64 mac=ffffffffffff$",
    ">FTM 4 ROWS from=2 count=8$",
    ">FTM 65535 ROWS from=255 count=255$",
    ">FTM 8 STA ch=149 bw=40 tx=80$",
    ">FTM 5 STOP$",
    ">FTM 6 REBOOT$",
    ">FTM 7 STA ch=99999999999999999999 bw=-2147483648 tx= =80 ch",
    "~~",
};

static size_t below(size_t limit)
{
    return (size_t)rand() % limit;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: fuzz SEED ROUNDS\n", stderr);
        return 2;
    }
    srand((unsigned)atoi(argv[1]));
    for (long round = atol(argv[2]); round > 0; round--) {
        uint8_t input[1024];
        size_t size = 0;
        for (size_t pieces = 1 + below(12); pieces > 0; pieces--) {
            const char *piece = PIECES[below(sizeof PIECES / sizeof *PIECES)];
            size_t skipped = below(6) == 0; /* Without its '>', it lengthens the line before. */
            memcpy(input + size, piece + skipped, strlen(piece) - skipped);
            size += strlen(piece) - skipped;
        }
        for (size_t damage = below(6); damage > 0; damage--) {
            input[below(size)] = below(2) ? (uint8_t)below(256) : input[below(size)];
        }
        LLVMFuzzerTestOneInput(input, size);
    }
    printf("%lu sessions\n", fuzz_sessions);
    return 0;
}
