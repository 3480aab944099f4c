// The processor's cycle counter.
#include "bits.hpp"

KERNEL read_counter(Word *ticks) {
#if defined(__x86_64__) || defined(__i386__)
    *ticks = __builtin_ia32_rdtsc();
#else
    *ticks = 0;
#endif
}
