// Plays the far end of the top's UART. Bytes come from and go to standard input, a pseudo-terminal.

#include <poll.h>
#include <unistd.h>

#include <cstdint>

#include "Vtop.h"

double sc_time_stamp() { return 0; }

int main() {
    VerilatedContext context;
    Vtop top{&context};
    const pid_t parent = getppid();
    unsigned sending = 0, receiving = 0;  // the bits to send above a marker, and those received
    int send_wait = 0, receive_wait = 0, receive_bits = 0;
    long idle = 0;
    top.rx = 1;

    for (uint64_t cycle = 0;; cycle++) {
        if (send_wait) {
            send_wait--;
        } else if (sending > 1) {
            top.rx = sending & 1;
            sending >>= 1;
            send_wait = DIVISOR - 1;
        } else if (cycle > START && (idle < 4 || cycle % 64 == 0)) {
            // Time stands still while neither side has anything to do.
            pollfd input{0, POLLIN, 0};
            uint8_t byte;
            if (poll(&input, 1, idle > PATIENCE ? 200 : 0) > 0) {
                if (read(0, &byte, 1) != 1) return 0;
                sending = 0x600 | byte << 1;
            } else if (getppid() != parent) {
                return 0;
            }
        }

        top.clk = 0;
        top.eval();
        top.clk = 1;
        top.eval();

        if (receive_wait) {
            receive_wait--;
        } else if (receive_bits) {
            receiving = receiving >> 1 | top.tx << 8;
            receive_wait = --receive_bits ? DIVISOR - 1 : 0;
            const uint8_t byte = receiving;
            // As on a real line, a byte that nobody makes room for is lost.
            if (!receive_bits && top.tx) (void)!write(0, &byte, 1);
        } else if (!top.tx && cycle > START) {
            receive_bits = 9;
            receive_wait = DIVISOR + DIVISOR / 2 - 1;
        }
        idle = sending > 1 || receive_bits ? 0 : top.busy ? 4 : idle + 1;
    }
}
