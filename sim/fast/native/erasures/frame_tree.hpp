// The walk of the tree in the reduced method, on one frame.
//
// The walk is linear. So the received bits (plane 0) and the coefficients of each unknown (planes
// 1, 2, ...) go through it apart, steered by the same erasure flags. A vector holds a block of 16
// positions of 16 planes. The walk is step for step that of the `unrolled` model.
#pragma once

#include "flags.hpp"

typedef uint16_t Block __attribute__((vector_size(32)));
constexpr Index PLANES = 16;

class FrameTree {
   public:
    const Index n, words, blocks;  // a short code is filled up to 64 with frozen zeros
    Array<Word> open, known;       // after `route`: where there is an unknown, and an equation

    // No node of more than `largest` positions is decoded whole.
    FrameTree(const Code &code, Index largest)
        : n(64 * code.words()), words(code.words()), blocks(n / 16), open(words + VECTOR_WORDS),
          known(words + VECTOR_WORDS), depth(max<Index>(VECTOR_LEVEL, highest_bit(n))),
          stride(round_up(words, VECTOR_WORDS)), rules(2 * n), flags((depth + 1) * stride),
          ends(SPLIT * (depth + 1) * stride) {
        Array<Index> info_before(n + 1);
        for (Index j = 0; j < n; j++) info_before[j + 1] = info_before[j] + code.is_info[j];
        prune(info_before, largest, 0, highest_bit(n));
    }

    // Take the erasure flags down the tree.
    void route(const Word *erased) {
        for (Index w = 0; w < words; w += VECTOR_WORDS)
            store(flags_at(depth) + w, load_row(erased, words, w));
        for (Index level = depth; level > VECTOR_LEVEL; level--)
            split_wide_nodes(flags_at(level), flags_at(level - 1), words, Index(1) << (level - 7));
        for (Index w = 0; w < words; w += VECTOR_WORDS) {
            Words unknowns = {}, equations = {};
            auto collect = [&](Index level, Words lost) {
                unknowns |= lost & load<Words>(ends_at(FREE, level) + w);
                equations |= ~lost & load<Words>(ends_at(FROZEN, level) + w);
            };
            for (Index level = depth; level >= VECTOR_LEVEL; level--)
                collect(level, load<Words>(flags_at(level) + w));
            Words lost = load<Words>(flags_at(VECTOR_LEVEL) + w);
            UNROLL
            for (int level = VECTOR_LEVEL - 1; level >= 0; level--) {
                lost = split_nodes(lost, level + 1);
                store(flags_at(level) + w, lost);
                collect(level, lost);
                if (level >= 2 && level <= 4) {  // clear the first flag of each node
                    const Word firsts = ~Word(0) / ((1 << (1 << level)) - 1);
                    const Word lasts = firsts << ((1 << level) - 1);
                    unknowns |=
                        lost & ((lost | lasts) - firsts) & load<Words>(ends_at(PARITY, level) + w);
                }
            }
            store(open + w, unknowns);
            store(known + w, equations);
        }
    }

    // Turn `planes` from symbols into codewords. `added` holds each unknown's planes at its open
    // position, and `equations` gets those of each equation at its known position.
    void walk(Block *planes, const Block *added, Block *equations) const {
        walk(1, highest_bit(n), planes, added, equations, 0);
    }

   private:
    enum Rule : uint8_t { FROZEN, FREE, PARITY, SPLIT };

    const Index depth, stride;
    Array<Rule> rules;  // node 1 is the root, and node i has the children 2i and 2i + 1
    Array<Word> flags;  // [level]: the erasure flags that enter the nodes of 2^level positions
    Array<Word> ends;   // [rule][level]: the positions of the nodes that are decoded whole

    Word *flags_at(Index level) const { return flags + level * stride; }
    Word *ends_at(Rule rule, Index level) const {
        return ends + (rule * (depth + 1) + level) * stride;
    }

    void prune(const Index *info_before, Index largest, Index first, Index level) {
        const Index size = Index(1) << level, info = info_before[first + size] - info_before[first];
        const bool is_parity = info == size - 1 && info_before[first + 1] == info_before[first];
        Rule rule = SPLIT;
        if (size <= largest) {
            if (info == 0) rule = FROZEN;
            else if (info == size) rule = FREE;
            else if (is_parity && size >= 4 && size <= 16) rule = PARITY;
        }
        rules[(n + first) >> level] = rule;
        if (rule == SPLIT) {
            prune(info_before, largest, first, level - 1);
            prune(info_before, largest, first + size / 2, level - 1);
            return;
        }
        for (Index j = first; j < first + size; j++) add_bit(ends_at(rule, level), j, 1);
        if (rule == PARITY) add_bit(ends_at(FROZEN, 0), first, 1);
    }

    // What the nodes within one block share.
    struct Within {
        const Rule *rules;
        Block erased[5], added, equations;
    };

    // Decode the node of 2^LEVEL positions from FIRST on. They are the low bits, in and out.
    template <int LEVEL, int FIRST>
    static INLINE Block walk_within(Within &block, Index node, Block a) {
        constexpr int SIZE = 1 << LEVEL, HALF = SIZE / 2;
        constexpr uint16_t ALL = (1 << SIZE) - 1;
        const Rule rule = block.rules[node];
        if (rule == FROZEN) {
            block.equations |= (a & ALL) << FIRST;
            return Block{};
        }
        if constexpr (LEVEL > 0) {
            if (rule == SPLIT) {
                const Block b = a >> HALF, sum = a ^ b,
                            erased = block.erased[LEVEL] >> (FIRST + HALF);
                const Block left = walk_within<LEVEL - 1, FIRST>(block, 2 * node, sum);
                const Block either = b ^ ((sum ^ left) & erased);
                const Block right =
                    walk_within<LEVEL - 1, FIRST + HALF>(block, 2 * node + 1, either);
                return ((left ^ right) & uint16_t(ALL >> HALF)) | right << HALF;
            }
        }
        a ^= block.added >> FIRST;
        if (LEVEL < 2 || rule == FREE) return a;

        // The parity fills the first erasure, or is an equation if there is none.
        Block parity = a;
        UNROLL
        for (int half = HALF; half > 0; half /= 2) parity ^= parity >> half;
        parity &= 1;
        block.equations |= parity << FIRST;
        const Block erased = block.erased[LEVEL] >> FIRST;
        return a ^ (erased & -erased & -parity);
    }

    INLINE Block spread_flags(Index level, Index block) const {
        return Block{} + load<uint16_t>((const uint16_t *)flags_at(level) + block);
    }

    // A node of whole blocks, from block `first` on.
    void walk(Index node, Index level, Block *planes, const Block *added, Block *equations,
              Index first) const {
        if (level == 4) {
            Within block = {rules, {}, added[first], {}};
            UNROLL
            for (int l = 1; l <= 4; l++) block.erased[l] = spread_flags(l, first);
            planes[first] = walk_within<4, 0>(block, node, planes[first]);
            equations[first] = block.equations;
            return;
        }
        const Index half = Index(1) << (level - 5);
        Block *a = planes + first, *b = a + half;
        if (rules[node] == FROZEN) {
            for (Index j = 0; j < 2 * half; j++) {
                equations[first + j] = a[j];
                a[j] = Block{};
            }
        } else if (rules[node] == FREE) {
            for (Index j = 0; j < 2 * half; j++) a[j] ^= added[first + j];
        } else {
            // Where b is erased, a takes its place, and then the left child's result is added.
            const uint16_t *erased = (const uint16_t *)flags_at(level) + first + half;
            for (Index j = 0; j < half; j++) {
                const Block right = b[j], sum = a[j] ^ right;
                a[j] = sum;
                b[j] = right ^ (sum & erased[j]);
            }
            walk(2 * node, level - 1, planes, added, equations, first);
            for (Index j = 0; j < half; j++) b[j] ^= a[j] & erased[j];
            walk(2 * node + 1, level - 1, planes, added, equations, first + half);
            for (Index j = 0; j < half; j++) a[j] ^= b[j];
        }
    }
};
