// Equations over GF(2), each a form that must be zero. Bit p of a form is the coefficient of plane
// p, and plane 0 is the constant.
#pragma once

#include "../bits.hpp"

class System {
   public:
    const Index count, planes, words;

    // Word w of all forms is stored together, so that elimination uses vectors.
    System(Index count, Index planes)
        : count(count), planes(planes), words((planes + 63) / 64),
          stride(round_up(count, VECTOR_WORDS)), memory(words * stride + planes),
          pivots(memory + words * stride) {}

    Word &at(Index equation, Index w) const { return memory[w * stride + equation]; }

    // Gauss-Jordan elimination, from the last plane to the constant. Gives the rank.
    Index eliminate() {
        Index rank = 0;
        for (Index plane = planes - 1; plane >= 0; plane--) {
            const Index last = plane / 64, shift = plane % 64, end = stride;
            const Word *leading = &at(0, last);
            Index found = rank;
            while (found < count && !(leading[found] >> shift & 1)) found++;
            if (found == count) continue;
            for (Index w = 0; w <= last; w++) {
                Word *column = &at(0, w);
                const Word pivot = column[found];
                for (Index e = 0; e < end; e += VECTOR_WORDS) {
                    const Words has_plane = -(load<Words>(leading + e) >> shift & 1);
                    store(column + e, load<Words>(column + e) ^ (has_plane & pivot));
                }
                column[found] = column[rank];
                column[rank] = pivot;
            }
            pivots[plane] = ++rank;
        }
        return rank;
    }

    // After elimination: whether an equation fixes this plane. For plane 0, that says 0 = 1.
    bool is_fixed(Index plane) const { return pivots[plane]; }

    // After elimination: word w of a plane's unknown, as a form over the planes that are free.
    Word value(Index plane, Index w) const {
        const Word itself = Word(plane / 64 == w) << plane % 64;
        return is_fixed(plane) ? at(pivots[plane] - 1, w) ^ itself : itself;
    }

   private:
    const Index stride;
    Array<Word> memory;
    Word *pivots;  // for each plane: one more than the number of its equation, or 0
};
