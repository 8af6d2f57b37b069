#include "support.h"

#define LINES AS(.format = FORMAT_LINES)
#define ARC AS(.format = FORMAT_ARC)
#define BE32 AS(.format = FORMAT_BE32)
#define BE64 AS(.format = FORMAT_BE64)
#define ORACLE AS(.format = FORMAT_ORACLE)
#define MARK "\xef\xbb\xbf"

Test(lines, line_ends_marks_and_blank_lines_do_not_matter)
{
    static const char *const files[] = {
        "x\ny z\nx\n",
        "x\ny z\nx",
        "x\r\ny z\r\nx\r\n",
        "x\ry z\rx\r",
        "x\r\ny z\nx\r",
        " x \n\ty z\t\nx",
        "\n\nx\n*\n  \ny z\r\r\nx\n\n",
        (MARK "x\ny z\n" MARK "x\n"),
    };
    for (size_t i = 0; i < COUNT_OF(files); i++)
        expect_requests(LINES, repeat(files[i], "", 0, ""), "x|y z|x|");
}

Test(lines, keys_are_compared_as_bytes)
{
    expect_requests(LINES, BYTES("007\n7\n\xe9\n#x\n**\n\x1b\x1f\n"), "007|7|\xe9|#x|**|\x1b\x1f|");
}

Test(lines, wide_encodings_give_the_same_keys_across_buffers)
{
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    /* An odd number of units puts a surrogate pair across every kind of boundary. */
    struct bytes file = repeat(MARK, "\xc3\xa9\xf0\x9f\x98\x80\r\n", 200000, "z");
    const char *requests = repeat("", "\xc3\xa9\xf0\x9f\x98\x80|", 200000, "z|").data;
    for (size_t i = 0; i < COUNT_OF(encodings); i++)
        expect_requests(LINES, encode(encodings[i], file), requests);
}

Test(lines, utf16_without_a_mark_is_read_when_it_is_plain)
{
    expect_requests(LINES, encode("UTF-16LE", BYTES("ab\ncd\n")), "ab|cd|");
    expect_requests(LINES, encode("UTF-16BE", BYTES("ab\ncd\n")), "ab|cd|");
    expect_error(LINES, encode("UTF-16LE", BYTES("\xc3\xa9\ncd\n")), "needs a byte-order mark");
}

Test(lines, broken_utf16_is_refused)
{
    expect_error(LINES, BYTES("\xff\xfex\0\n\0y"), "byte 6: the UTF-16LE text is truncated");
    expect_error(LINES, BYTES("\xff\xfex\0\0\xdcy\0"), "byte 4: the UTF-16LE text");
}

Test(lines, binary_data_is_named_with_its_line)
{
    expect_error(LINES, BYTES("\0\0\0\1\0\0\0\2"), "line 1: byte 0x00 is not text");
    expect_error(LINES, BYTES("x\r\ny\r\n\x91\x05"), "line 3: byte 0x05 is not text");
}

Test(lines, crlf_split_by_a_refill_is_one_line_end)
{
    static const char *const shifts[] = {"x\r\n", "xx\r\n", "xxx\r\n"};
    for (size_t i = 0; i < COUNT_OF(shifts); i++)
        expect_error(LINES, repeat(shifts[i], "k\r\n", 500000, "\1"), "line 500002:");
}

Test(lines, the_limit_is_exact)
{
    const char *key = repeat("", "k", TEXT_LINE_MAX, "|").data;
    const char *line = repeat("", "k", TEXT_LINE_MAX, "\n").data;
    expect_requests(LINES, repeat("x\n", line, 5, ""), repeat("x|", key, 5, "").data);
    expect_error(LINES, repeat("x\nk", line, 1, ""), "line 2: the line is longer");
    expect_error(LINES, repeat("", "k", (size_t)3 * TEXT_LINE_MAX, ""),
                 "line 1: the line is longer");
}

Test(formats, a_trace_with_no_requests_is_refused)
{
    for (enum format format = 0; format < FORMATS; format++)
        expect_error(AS(.format = format), BYTES(""), "no requests");
    expect_error(LINES, BYTES(MARK "\n*\n"), "no requests");
    expect_error(ARC, BYTES("5 0 0 0\n"), "no requests");
}

Test(arc, a_line_is_a_run_of_keys)
{
    expect_requests(ARC, BYTES("9 3 0 1\n\n4 0 0 2\n 010\t1  0 3 \r\n"), "9|10|11|10|");
    expect_requests(ARC, BYTES("18446744073709551615 1 0 0"), "18446744073709551615|");
    cr_expect(strstr(read_trace(ARC, BYTES("1 1048576 0 0")), "|1048575|1048576|"));
}

Test(arc, a_bad_line_is_named)
{
    static const char *const lines[] = {
        "7",        "7 1 0",     "7 1 0 0 0", "x 1 0 0",
        "7 -1 0 0", "7 1.5 0 0", "7,1,0,0",   "18446744073709551616 1 0 0",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        expect_error(ARC, repeat("1 1 0 0\n", lines[i], 1, "\n"), "line 2: expected");
    expect_error(ARC, repeat("1 1 0 0", " ", 300, "x"), "line 1: expected");
    expect_error(ARC, BYTES("1 1048577 0 0"), "line 1: the count");
    expect_error(ARC, BYTES("18446744073709551615 2 0 0"), "line 1: the keys");
}

Test(binary, keys_and_sizes_come_from_the_right_bytes)
{
    expect_requests(BE32, BYTES("\0\0\1\2\xff\xff\xff\xff\0\0\0\0"), "258|4294967295|0|");
    expect_requests(BE64, BYTES("\x80\0\0\0\0\0\0\1"), "9223372036854775809|");
    expect_requests(ORACLE, BYTES("time\2\1\0\0\1\0\0\0\0\2\0\0next use"), "4294967554=512|");
}

Test(binary, a_partial_record_is_named)
{
    expect_error(BE32, BYTES("\0\0\0\1\0\0"), "byte 4: the last record has 2 of its 4 bytes");
    expect_error(BE64, repeat("", "\1\2\3\4", 100001, ""), "byte 400000: the last record has 4");
    expect_error(ORACLE, repeat("", "\1", 25, ""), "byte 24: the last record has 1 of its 24");
}

Test(binary, text_is_refused_unless_raw)
{
    struct bytes text = repeat("", "123\n", 4, "");
    expect_error(BE32, text, "looks like text");
    expect_error(BE32, encode("UTF-16LE", repeat(MARK, "123\n", 4, "")), "looks like text");
    expect_requests(AS(.format = FORMAT_BE32, .raw = true), text,
                    repeat("", "825373450|", 4, "").data);
}

Test(binary, a_weak_signature_is_not_compression)
{
    /* Those of lzma, compress, bzip2 and gzip, in whole or in part. */
    expect_requests(BE64, BYTES("\x5d\0\0\x80\0\xff\xff\xff\xff\xff\xff\xff\xff\0\0\0"),
                    "6701356795299889151|18446744073692774400|");
    expect_requests(BE32, BYTES("\x1f\x9d\x90\0\0\0\0\1"), "530419712|1|");
    expect_requests(BE32, BYTES("BZh9\0\0\0\1"), "1113221177|1|");
    expect_requests(BE32, BYTES("\x1f\x8b\0\0\0\0\0\1"), "529203200|1|");
}

Test(binary, a_whole_signature_by_chance_needs_raw)
{
    expect_error(BE32, BYTES("\x1f\x8b\x08\0\0\0\0\1"), "give --raw");
    expect_error(BE32, BYTES("\x28\xb5\x2f\xfd\0\0\0\1"), "give --raw");
    expect_requests(AS(.format = FORMAT_BE32, .raw = true), BYTES("\x1f\x8b\x08\0"), "529205248|");
}

Test(binary, other_wrappings_are_not_taken_for_keys)
{
    expect_error(BE32, BYTES("BZh51AY&SY\0\0"), "holds bzip2 data");
    expect_error(BE32, BYTES("PK\3\4\0\0\0\0"), "holds zip or Excel data");
}
