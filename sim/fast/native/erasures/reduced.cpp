// The reduced method on a batch. Frames with about as many unknowns are decoded 64 at a time; the
// few that this leaves, ambiguous ones above all, are decoded one by one.
#include "frame.hpp"
#include "group.hpp"

// `values` are without the code's offset. A frame of more than `limit` unknowns overflows.
KERNEL decode(const Code &code, Index count, const Word *values, const Word *erased, Index limit,
              Index one_at_a_time, const Results &results) {
    constexpr Index FEWEST_IN_GROUP = 16;  // fewer frames are decoded sooner one by one
    const Index words = code.words(), message_words = code.message_words();
    FrameDecoder single(code, 64 * words);
    auto decode_alone = [&](Index f) {
        single.route(erased + f * words);
        results.status[f] = OVERFLOWED;
        if (single.unknowns > limit) return;
        System system(single.equation_count(), single.unknowns + 1);
        single.fill(values + f * words, system);
        results.status[f] = single.finish(values + f * words, system, system.eliminate(),
                                          results.messages + f * message_words,
                                          results.unknown + f * message_words);
    };
    if (one_at_a_time || count < FEWEST_IN_GROUP) {
        for (Index f = 0; f < count; f++) decode_alone(f);
        return;
    }

    Array<Word> info(words + VECTOR_WORDS), scratch(words);
    for (Index j = 0; j < code.n; j++) add_bit(info, j, code.is_info[j]);
    Array<Index> unknowns(count), order(count), starts(GroupDecoder::MOST_UNKNOWNS + 2);
    Index grouped = 0;
    for (Index f = 0; f < count; f++) {
        const Index needed = count_unknowns(words, info, erased + f * words, scratch);
        unknowns[f] = -1;
        if (needed > limit) {
            results.status[f] = OVERFLOWED;
        } else if (needed > GroupDecoder::MOST_UNKNOWNS) {
            decode_alone(f);
        } else {
            unknowns[f] = needed;
            starts[needed + 1]++;
            grouped++;
        }
    }
    if (!grouped) return;

    // A group takes as long as its hardest frame, so sort the frames by their unknowns.
    for (Index u = 0; u <= GroupDecoder::MOST_UNKNOWNS; u++) starts[u + 1] += starts[u];
    for (Index f = 0; f < count; f++)
        if (unknowns[f] >= 0) order[starts[unknowns[f]]++] = f;

    GroupDecoder group(code, unknowns[order[grouped - 1]]);
    for (Index end = grouped; end > 0; end -= GroupDecoder::FRAMES) {
        const Index size = min(end, GroupDecoder::FRAMES), *numbers = order + end - size;
        Word left = ~Word(0);
        if (size >= FEWEST_IN_GROUP)
            left =
                group.decode(numbers, size, unknowns[numbers[size - 1]], values, erased, results);
        for (Index f = 0; f < size; f++)
            if (left >> f & 1) decode_alone(numbers[f]);
    }
}
