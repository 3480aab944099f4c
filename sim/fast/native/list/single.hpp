// A list of one path on one frame: a vector holds neighbouring positions of a node.
#pragma once

#include "tree.hpp"

// It takes N from 32 on, with no parity-check bits.
class SingleDecoder {
   public:
    SingleDecoder(const Tree &tree, Index n) : tree(tree), n(n), llrs(n), bits(n + 64) {}

    // Write the codeword that the frame decodes to, packed.
    void decode(const int8_t *frame, Word *codeword) {
        walk(1, frame, bits, n);
        for (Index w = 0; 64 * w < n; w++) {
            Word word = 0;
            UNROLL
            for (int j = 0; j < 64; j += LANES)
                word |= pack_signs(load<Bytes>(bits + 64 * w + j)) << j;
            codeword[w] = word;
        }
    }

   private:
    const Tree &tree;
    const Index n;
    Array<int8_t> llrs, bits;  // the input of a node below the root is at [size, 2 size)

    // Among the first SIZE bytes, leave in each the least magnitude and the sum of the signs, and
    // mark as `beaten` all but the first that had that magnitude.
    template <int SIZE>
    static INLINE void find_weakest(Narrow &least, Narrow &parity, Narrow &beaten) {
        if constexpr (SIZE > 1) {
            find_weakest<SIZE / 2>(least, parity, beaten);
            const Narrow lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
            const Narrow other = exchange<SIZE / 2>(least),
                         is_later = (lanes & int8_t(SIZE / 2)) != 0;
            beaten |= other + is_later < least;
            least = min(least, other);
            parity ^= exchange<SIZE / 2>(parity);
        }
    }

    // Decode a node in one register. Only its first SIZE bytes count, going in and coming out.
    template <int SIZE> static INLINE Narrow walk_narrow(const Step *steps, Index node, Narrow a) {
        const Step step = steps[node];
        if (step == RATE_1) return a < 0;
        if constexpr (SIZE == 1) {
            return Narrow{};
        } else if (step == SPC) {
            Narrow least = magnitude(a), parity = a < 0, beaten = {};
            find_weakest<SIZE>(least, parity, beaten);
            return (a < 0) ^ (parity & ~beaten);
        } else {
            constexpr int HALF = SIZE / 2;
            const Narrow b = exchange<HALF>(a);
            Narrow left = {};
            if (step == SPLIT) left = walk_narrow<HALF>(steps, 2 * node, check_node(a, b));
            const Narrow right = walk_narrow<HALF>(steps, 2 * node + 1, bit_node(a, b, left));
            return interleave<0, HALF>(left ^ right, right);
        }
    }

    INLINE void walk_32(Index node, const int8_t *in, int8_t *out) const {
        const Narrow a = load<Narrow>(in), b = load<Narrow>(in + 16);
        Narrow left = {};
        if (!tree.frozen[2 * node]) left = walk_narrow<16>(tree.steps, 2 * node, check_node(a, b));
        const Narrow right = walk_narrow<16>(tree.steps, 2 * node + 1, bit_node(a, b, left));
        store(out, left ^ right);
        store(out + 16, right);
    }

    void walk(Index node, const int8_t *in, int8_t *out, Index size) const {
        if (size == 32) return walk_32(node, in, out);
        const Index half = size / 2;
        int8_t *child = llrs + half;
        auto at = [](const int8_t *place) { return load<Bytes>(place); };
        if (tree.frozen[2 * node]) {
            for (Index j = 0; j < half; j += LANES)
                store(child + j, bit_node(at(in + j), at(in + half + j), Bytes{}));
            walk(2 * node + 1, child, out + half, half);
            for (Index j = 0; j < half; j += LANES) store(out + j, at(out + half + j));
            return;
        }
        for (Index j = 0; j < half; j += LANES)
            store(child + j, check_node(at(in + j), at(in + half + j)));
        walk(2 * node, child, out, half);
        for (Index j = 0; j < half; j += LANES)
            store(child + j, bit_node(at(in + j), at(in + half + j), at(out + j)));
        walk(2 * node + 1, child, out + half, half);
        for (Index j = 0; j < half; j += LANES) store(out + j, at(out + j) ^ at(out + half + j));
    }
};
