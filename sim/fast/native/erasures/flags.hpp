// Packed erasure flags on their way down the tree. Rows are filled up with zeros to whole vectors.
//
// A node with halves a and b takes a | b to its left child, and a & b to its right.
#pragma once

#include "../bits.hpp"

constexpr int VECTOR_LEVEL = 8;  // a vector holds a node of 2^8 positions

// Split every node of 2^level positions within a vector.
INLINE Words split_nodes(Words x, int level) {
    if (level > 6) {
        const Words other = level == 8 ? SHUFFLE(x, x, 2, 3, 0, 1) : SHUFFLE(x, x, 1, 0, 3, 2);
        const Words left = -(level == 8 ? Words{1, 1, 0, 0} : Words{1, 0, 1, 0});
        return (x & other) | ((x | other) & left);
    }
    const int half = 1 << (level - 1);
    const Words moving = x >> half & ~x & LEFT_HALVES[level - 1];
    return x ^ (moving | moving << half);
}

// Split every node of a row whose halves have `half` words, at least a vector.
INLINE void split_wide_nodes(const Word *from, Word *to, Index words, Index half) {
    for (Index i = 0; i < words / 2; i += VECTOR_WORDS) {
        const Index left = i + (i & -half);
        const Words a = load<Words>(from + left), b = load<Words>(from + left + half);
        store(to + left, a | b);
        store(to + left + half, a & b);
    }
}

// A row of any length that is a power of two, as a vector from word w on.
INLINE Words load_row(const Word *row, Index words, Index w) {
    return words >= VECTOR_WORDS ? load<Words>(row + w) : Words{row[0], words > 1 ? row[1] : 0};
}

// How many of the positions `info` successive cancellation finds erased.
static Index count_unknowns(Index words, const Word *info, const Word *erased, Word *scratch) {
    for (Index half = words / 2; half >= VECTOR_WORDS; half /= 2) {
        split_wide_nodes(erased, scratch, words, half);
        erased = scratch;
    }
    Index count = 0;
    for (Index w = 0; w < words; w += VECTOR_WORDS) {
        Words x = load_row(erased, words, w);
        UNROLL
        for (int level = VECTOR_LEVEL; level > 0; level--) x = split_nodes(x, level);
        x &= load<Words>(info + w);
        UNROLL
        for (Index i = 0; i < VECTOR_WORDS; i++) count += count_ones(x[i]);
    }
    return count;
}
