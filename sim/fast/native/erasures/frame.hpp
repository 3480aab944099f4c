// The reduced method on one frame, with any number of unknowns. A word holds 64 of its planes.
#pragma once

#include "tree.hpp"

class FrameDecoder {
   public:
    explicit FrameDecoder(ErasureTree &tree)
        : tree(tree), code(tree.code), forms(tree.n), leaves(tree.n), added(tree.n + 1),
          known(tree.n) {}

    // Gives the status. The message and its unknown bits are written to rows of zeros.
    Status decode(const Word *values, const Word *erased, Word *message, Word *unknown) {
        find_unknowns(erased);
        const Index words = unknowns / 64 + 1, count = known_count + code.check_bits;
        Array<Word> equations(count * words);
        for (Index w = 0; w < words; w++) {
            clear<Word>(added, unknowns + 1);
            for (Index plane = max<Index>(1, 64 * w); plane <= min(unknowns, 64 * w + 63); plane++)
                added[plane] = Word(1) << plane % 64;
            walk(w == 0 ? values : nullptr);
            Word sums[64];
            tree.sum_checks<Word>(leaves, 0, sums);
            for (Index e = 0; e < count; e++)
                equations[e * words + w] = e < known_count ? leaves[known[e]] : sums[e - known_count];
        }

        Array<const Word *> pivots(unknowns + 1);
        Index rank = 0;
        for (Index e = 0; e < count; e++) {
            Word *equation = equations + e * words;
            const Index plane = reduce(equation, words, pivots);
            if (plane == 0) return INCONSISTENT;
            if (plane > 0) {
                pivots[plane] = equation;
                rank++;
            }
        }

        // Walk again, with each unknown in terms of those that stay free. These are the new planes.
        for (Index w = 0; w <= (unknowns - rank) / 64; w++) {
            const Word constant = w == 0;
            substitute(pivots, w);
            walk(w == 0 ? values : nullptr);
            tree.leaves_to_u(leaves);
            for (Index first = 0; first < code.k; first += 64) {
                Word ones = 0, open = 0;
                for (Index i = min(code.k, first + 64) - 1; i >= first; i--) {
                    const Word form = leaves[code.info[i]];
                    ones = 2 * ones + (form & constant);
                    open = 2 * open + (form > constant);
                }
                message[first / 64] |= ones;
                unknown[first / 64] |= open;
            }
        }
        return rank == unknowns ? OK : AMBIGUOUS;
    }

   private:
    ErasureTree &tree;
    const Code &code;
    Array<Word> forms, leaves, added;
    Array<Index> known;  // the frozen leaves that are not erased: each is an equation
    Index known_count = 0, unknowns = 0;

    // Give each bit of a row a word to itself: `one` where it is set.
    void spread(const Word *row, Word *to, Word one) const {
        for (Index w = 0; w < tree.n / 64; w++) {
            Words bits = row[w] >> Words{0, 1, 2, 3};
            for (Index j = 0; j < 64; j += VECTOR_WORDS, bits >>= VECTOR_WORDS)
                store(to + 64 * w + j, -(bits & 1) & one);
        }
    }

    void find_unknowns(const Word *erased) {
        spread(erased, tree.erased, ~Word(0));
        tree.route();
        Index planes = 0, equations = 0;
        for (Index j = 0; j < tree.n; j++) {
            const Index lost = tree.erased[j] & 1, is_info = code.is_info[j];
            planes += lost & is_info;
            tree.slots[j] = planes & -(lost & is_info);
            known[equations] = j;
            equations += !(lost | is_info);
        }
        unknowns = planes;
        known_count = equations;
    }

    void walk(const Word *values) {
        if (values) spread(values, forms, 1);
        else clear<Word>(forms, tree.n);
        tree.walk<Word>(forms, leaves, added);
    }

    // Add pivots to an equation until its highest plane has none. Gives that plane, or -1.
    static Index reduce(Word *__restrict equation, Index words, const Word *const *pivots) {
        for (Index w = words - 1; w >= 0; w--)
            while (equation[w]) {
                const Index plane = 64 * w + highest_bit(equation[w]);
                const Word *pivot = pivots[plane];
                if (!pivot) return plane;
                for (Index i = 0; i <= w; i++) equation[i] ^= pivot[i];
            }
        return -1;
    }

    // Set `added` to word w of each unknown's form, over the constant and the free unknowns.
    void substitute(const Word *const *pivots, Index w) {
        added[0] = w == 0;
        for (Index plane = 1, free = 0; plane <= unknowns; plane++) {
            Word form = added[plane] = 0;
            if (pivots[plane]) {
                for (Index i = 0; i <= plane / 64; i++)
                    for (Word rest = pivots[plane][i]; rest; rest &= rest - 1)
                        form ^= added[64 * i + lowest_bit(rest)];
            } else if (++free / 64 == w) {
                form = Word(1) << free % 64;
            }
            added[plane] = form;
        }
        added[0] = 0;
    }
};
