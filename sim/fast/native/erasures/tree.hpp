// The walk of the tree in the reduced method, on many planes at once.
//
// The walk is linear. So the received bits (plane 0) and the coefficients of each unknown (planes
// 1, 2, ...) go through it apart, steered by the same erasure flags. A `Form` holds one bit of each
// of several planes, and a flag is a mask over those bits, so they may belong to different frames.
#pragma once

#include "../bits.hpp"

// The walk ends at subtrees that are all frozen or all information, and otherwise at single
// positions. What reaches those ends are its `leaves`: u, but transformed within each subtree.
class ErasureTree {
   public:
    const Code &code;
    const Index n;       // a short code is filled up to 64 with frozen zeros
    Array<Word> erased;  // the flags of the symbols; after `route`, those of the leaves
    Array<Index> slots;  // for each leaf, which of the walk's `added` forms is added to it

    explicit ErasureTree(const Code &code)
        : code(code), n(64 * code.words()), erased(n), slots(n), depth(highest_bit(n)),
          kinds(2 * n), gates(depth * n / 2), kept(n), columns(n), checked(n) {
        for (Index j = 0; j < n; j++) {
            kinds[n + j] = code.is_info[j] ? FREE : FROZEN;
            kept[j] = -Word(code.is_info[j]);
        }
        for (Index node = n - 1; node > 0; node--)
            kinds[node] = kinds[2 * node] == kinds[2 * node + 1] ? kinds[2 * node] : MIXED;
        copy<Word>(columns, code.columns, n);
        Word *column = columns;
        for_each_free_pair(0, depth, [=](Index left, Index right) { column[right] ^= column[left]; });
        for (Index j = 0; j < n; j++)
            if (columns[j]) checked[checked_count++] = j;
    }

    // Take the flags down the tree, and keep those that steer the walk.
    void route() { route(0, depth); }

    // Take `forms` from the symbols to `leaves`. If `start` is not negative, the forms are zero and
    // nothing is added before that leaf; the leaves before it are then not written.
    template <class Form>
    void walk(Form *forms, Form *leaves, const Form *added, Index start = -1) const {
        Walk<Form>{*this, forms, leaves, added, start}.node(0, depth, false);
    }

    // The sum of each check's leaves from `start` on, written to `sums`.
    template <class Form>
    void sum_checks(const Form *leaves, Index start, Form *sums) const {
        // Leaves are first summed by six bits of their columns, which takes one step for six checks.
        for (Index low = 0; low < code.check_bits; low += 6) {
            Form buckets[64] = {};
            for (Index i = checked_count - 1; i >= 0 && checked[i] >= start; i--)
                buckets[columns[checked[i]] >> low & 63] ^= leaves[checked[i]];
            for (Index digit = min<Index>(6, code.check_bits - low) - 1; digit >= 0; digit--) {
                Form sum = {};
                for (Index b = 0, half = 1 << digit; b < half; b++) {
                    sum ^= buckets[half + b];
                    buckets[b] ^= buckets[half + b];
                }
                sums[low + digit] = sum;
            }
        }
    }

    // Turn the leaves at information positions into u.
    void leaves_to_u(Word *leaves) const {
        for_each_free_pair(0, depth, [=](Index left, Index right) { leaves[left] ^= leaves[right]; });
    }

   private:
    enum Kind : uint8_t { FROZEN, FREE, MIXED };
    static constexpr int BLOCK_LEVEL = 3;  // mixed nodes of 8 are walked in registers

    const Index depth;
    Array<Kind> kinds;
    Array<Word> gates;     // for each pair of a mixed node: where its right value is erased
    Array<Word> kept;      // all ones at information positions
    Array<Word> columns;   // what each leaf adds to the checks
    Array<Index> checked;  // the leaves that add something
    Index checked_count = 0;

    Kind kind(Index first, Index level) const { return kinds[(n + first) >> level]; }
    Word *gates_of(Index first, Index level) const { return gates + ((level - 1) * n + first) / 2; }

    // Visit the pairs of the polar transform within each subtree of information at the walk's end.
    template <class Visit>
    void for_each_free_pair(Index first, Index level, Visit visit) const {
        const Index size = Index(1) << level;
        if (kind(first, level) == MIXED && level > BLOCK_LEVEL) {
            for_each_free_pair(first, level - 1, visit);
            for_each_free_pair(first + size / 2, level - 1, visit);
        } else if (kind(first, level) == FREE) {
            for (Index block = first; block < first + size; block += 8)
                UNROLL for (Index half = 1; half < 8; half *= 2)
                    UNROLL for (Index j = 0; j < 8; j++)
                        if (!(j & half)) visit(block + j, block + j + half);
            for (Index half = 8; half < size; half *= 2)
                for (Index block = first; block < first + size; block += 2 * half)
                    for (Index j = block; j < block + half; j++) visit(j, j + half);
        }
    }

    static INLINE void route_pairs(Word *__restrict a, Word *__restrict b, Word *__restrict gate,
                                   Index half) {
        for (Index j = 0; j < half; j++) {
            gate[j] = b[j];
            b[j] &= a[j];
            a[j] |= gate[j];
        }
    }

    template <int LEVEL>
    INLINE void route_block(Word *flags, Index first) {
        if constexpr (LEVEL > 0) {
            constexpr Index half = 1 << (LEVEL - 1);
            route_pairs(flags, flags + half, gates_of(first, LEVEL), half);
            route_block<LEVEL - 1>(flags, first);
            route_block<LEVEL - 1>(flags + half, first + half);
        }
    }

    void route(Index first, Index level) {
        if (kind(first, level) != MIXED) return;
        if (level == BLOCK_LEVEL) return route_block<BLOCK_LEVEL>(erased + first, first);
        const Index half = Index(1) << (level - 1);
        route_pairs(erased + first, erased + first + half, gates_of(first, level), round_up(half, 8));
        route(first, level - 1);
        route(first + half, level - 1);
    }

    // A node with halves a and b is rewritten in place, from its input to its codeword:
    //   down:    the left child gets a + b; where b is erased, a takes its place
    //   across:  where b is erased, the left child's result is added to it
    //   up:      the right child's result is added to the left child's
    // Whatever reaches an erased leaf may stay there, as it only shifts that leaf's unknown.
    template <class Form>
    struct Walk {
        const ErasureTree &tree;
        Form *forms, *leaves;
        const Form *added;
        Index start;

        static INLINE void down(Form *__restrict a, Form *__restrict b, const Word *gate, Index half) {
            for (Index j = 0; j < half; j++) {
                a[j] ^= b[j];
                b[j] ^= a[j] & gate[j];
            }
        }
        static INLINE void across(const Form *a, Form *__restrict b, const Word *gate, Index half) {
            for (Index j = 0; j < half; j++) b[j] ^= a[j] & gate[j];
        }
        static INLINE void up(Form *__restrict a, const Form *b, Index half) {
            for (Index j = 0; j < half; j++) a[j] ^= b[j];
        }

        template <int LEVEL>
        INLINE void block(Form *a, Index first) const {
            if constexpr (LEVEL == 0) {
                *a ^= added[tree.slots[first]];
                leaves[first] = *a;
                *a &= tree.kept[first];
            } else {
                constexpr Index half = 1 << (LEVEL - 1);
                const Word *gate = tree.gates_of(first, LEVEL);
                down(a, a + half, gate, half);
                block<LEVEL - 1>(a, first);
                across(a, a + half, gate, half);
                block<LEVEL - 1>(a + half, first + half);
                up(a, a + half, half);
            }
        }

        // `result_used` is false on the right edge of the tree, whose codewords nothing reads.
        void node(Index first, Index level, bool result_used) const {
            const Index size = Index(1) << level;
            Form *a = forms + first;
            if (first + size <= start) return;
            if (tree.kind(first, level) == FROZEN) {
                for (Index j = 0; j < size; j += 8)
                    UNROLL for (Index i = j; i < j + 8; i++) {
                        leaves[first + i] = a[i];
                        a[i] = Form{};
                    }
            } else if (tree.kind(first, level) == FREE) {
                for (Index j = 0; j < size; j += 8)
                    UNROLL for (Index i = j; i < j + 8; i++)
                        leaves[first + i] = a[i] ^= added[tree.slots[first + i]];
            } else if (level == BLOCK_LEVEL) {
                Form registers[8];
                UNROLL for (Index j = 0; j < 8; j++) registers[j] = a[j];
                block<BLOCK_LEVEL>(registers, first);
                UNROLL for (Index j = 0; j < 8; j++) a[j] = registers[j];
            } else {
                const Index half = size / 2;
                const Word *gate = tree.gates_of(first, level);
                if (start < first)
                    for (Index j = 0; j < half; j += 8) down(a + j, a + half + j, gate + j, 8);
                node(first, level - 1, true);
                if (start < first + half && tree.kind(first, level - 1) != FROZEN)
                    for (Index j = 0; j < half; j += 8) across(a + j, a + half + j, gate + j, 8);
                node(first + half, level - 1, result_used);
                if (result_used)
                    for (Index j = 0; j < half; j += 8) up(a + j, a + half + j, 8);
            }
        }
    };
};
