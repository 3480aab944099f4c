// Counts the unknowns of a frame from its packed erasure flags.
#pragma once

#include "../bits.hpp"

// How many information bits successive cancellation finds erased. `flags` is scratch space, and
// both it and `info` are filled up with zeros to whole vectors.
static Index count_unknowns(Index words, const Word *info, const Word *erased, Word *flags) {
    // Each node takes a | b to its left and a & b to its right: a lone flag moves to the left.
    for (Index w = 0; w < words; w++) flags[w] = erased[w];
    for (Index half = words / 2; half >= VECTOR_WORDS; half /= 2)
        for (Index i = 0; i < words / 2; i += VECTOR_WORDS) {
            Word *left = flags + i + (i & -half);
            const Words a = load<Words>(left), b = load<Words>(left + half);
            store(left, a | b);
            store(left + half, a & b);
        }
    Index count = 0;
    for (Index w = 0; w < words; w += VECTOR_WORDS) {
        Words x = load<Words>(flags + w);
        Words other = SHUFFLE(x, x, 2, 3, 0, 1);
        x = (x & other) | ((x | other) & Words{~Word(0), ~Word(0), 0, 0});
        other = SHUFFLE(x, x, 1, 0, 3, 2);
        x = (x & other) | ((x | other) & Words{~Word(0), 0, ~Word(0), 0});
        UNROLL for (int level = 5; level >= 0; level--) {
            const Words moving = x >> (1 << level) & ~x & LEFT_HALVES[level];
            x ^= moving | moving << (1 << level);
        }
        x &= load<Words>(info + w);
        UNROLL for (Index i = 0; i < VECTOR_WORDS; i++) count += count_ones(x[i]);
    }
    return count;
}
