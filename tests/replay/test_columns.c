/* These tests cover what the columns of a table can mean: parts of a key, sizes, operations, counts
 * and costs. */
#include "support.h"

#define CSV(...) AS(.format = FORMAT_CSV, .csv = {__VA_ARGS__})
#define KEY(column) .columns[COLUMN_KEY] = (column)
#define KEYS(a, b) KEY(a), .columns[COLUMN_KEY + 1] = (b)
#define SIZE(column) .columns[COLUMN_SIZE] = (column)
#define OP(column) .columns[COLUMN_OP] = (column)
#define COUNT(column) .columns[COLUMN_COUNT] = (column)
#define COST(column) .columns[COLUMN_COST] = (column)

Test(columns, a_key_of_several_keeps_its_parts_apart)
{
    struct bytes file = BYTES("disk,block\n1,23\n12,3\n1,\n");
    const char *keys = "1\00123|12\0013|1\001|";
    expect_requests(CSV(KEYS("disk", "block")), file, keys);
    expect_requests(CSV(KEYS("1", "2")), file, keys);
    expect_error(CSV(KEYS("disk", "1")), file, "the key already has column 1");
    expect_error(CSV(KEYS("disk", "lba")), file, "no column is named lba");
    expect_error(CSV(KEYS("1", "2")), BYTES("1,2,3\n,,4\n"),
                 "line 2: the key in column 1 is empty");
    expect_error(CSV(KEYS("1", "2")), BYTES("1,2\n1,2\n3\n4,5\n"),
                 "line 3: the key in column 2 is");
}

Test(columns, spaces_split_rows_when_one_column_cannot_be_meant)
{
    expect_requests(CSV(KEY("2")), BYTES("10 x 5\n11 y 6\n12 x 5\n"), "x|y|x|");
    expect_requests(CSV(KEY("1"), SIZE("2")), BYTES("x 5\ny 6\n"), "x=5|y=6|");
    expect_requests(CSV(KEY("1")), BYTES("7 100\n8 200\n"), "7|8|");
    expect_requests(CSV(KEY("url")), BYTES("n url\n1 /a,b\n2 /c,d\n"), "/a,b|/c,d|");
}

Test(columns, spaces_within_keys_do_not_split_them)
{
    expect_requests(CSV(KEY("1")), BYTES("user 1\nuser 2\n"), "user 1|user 2|");
    expect_requests(CSV(KEY("city")), BYTES("city\nNew York\nSan Jose\n"), "New York|San Jose|");
    expect_error(CSV(KEY("3")), BYTES("a b c,1\nd e f,2\n"), "there is no column 3");
}

Test(columns, a_space_as_the_delimiter_is_exactly_one)
{
    struct bytes file = BYTES("1  5\n2  6\n");
    expect_requests(CSV(KEY("3"), .delimiter = ' '), file, "5|6|");
    expect_error(CSV(KEY("2"), .delimiter = ' '), file, "give --delimiter spaces");
    expect_requests(CSV(KEY("2"), .delimiter = DELIMITER_BLANKS), file, "5|6|");
    expect_requests(CSV(KEY("3"), .delimiter = DELIMITER_BLANKS), BYTES("1 \"\" \"a b\"\n"),
                    "a b|");
}

Test(columns, a_size_may_be_unknown)
{
    expect_requests(CSV(SIZE("size")), BYTES("key,size\na,-\nb,-1\nc,\nd,0\ne,-1.0\nf,9\n"),
                    "a=0|b=0|c=0|d=0|e=0|f=9|");
    /* The dash does not make a header of the first row. */
    expect_requests(CSV(KEY("1"), SIZE("2")), BYTES("a,-\nb,7\na,8\n"), "a=0|b=7|a=8|");
}

static void expect_spellings(const char *spellings, const char *access)
{
    char file[128], wanted[32];
    snprintf(wanted, sizeof wanted, "x|%s", access);
    for (int len; (len = (int)strcspn(spellings, " "));
         spellings += len + (spellings[len] == ' ')) {
        snprintf(file, sizeof file, "key,op\nx,get\nk,%.*s\n", len, spellings);
        cr_expect_str_eq(read_trace(CSV(OP("op")), (struct bytes){file, strlen(file)}), wanted,
                         "%s", file);
    }
}

Test(columns, operations_have_their_usual_spellings)
{
    expect_spellings("get gets GET GET_LEASE Read R r RA 28 0x88 0 REST.GET.OBJECT HGETALL", "k|");
    expect_spellings(
        "set add replace cas append prepend incr decr SET_LEASE Write W WS 2a 0x2A 1 PUT",
        "write k|");
    expect_spellings("delete DELETE del D discard", "delete k|");
    expect_spellings("HEAD POST touch", "");
}

Test(columns, an_unknown_operation_is_named)
{
    expect_error(CSV(OP("op")), BYTES("op,key\nget,a\nfrob,b\n"),
                 "line 3: the operation \"frob\" in column 1 is unknown");
    expect_error(CSV(OP("op")), BYTES("op,key\nget,a\nget gets,b\n"), "\"get gets\"");
    expect_error(CSV(OP("op")), BYTES("op,key\nget,a\n,b\nget,c\n"), "the operation \"\"");
    expect_error(CSV(OP("op")), BYTES("op,key\nset,a\n"), "no requests, since only reads count");
}

Test(columns, a_count_repeats_its_row)
{
    struct trace_options options = CSV(OP("op"), COUNT("op_count"), SIZE("size"));
    expect_requests(options, BYTES("key,op,size,op_count\na,GET,5,3\nb,GET,1,0\nc,SET,2,2\n"),
                    "a=5|a=5|a=5|write c=2|write c=2|");
    expect_requests(CSV(COUNT("n")), BYTES("key,n\na,100000\nb,1\n"),
                    repeat("", "a|", 100000, "b|").data);
    expect_error(CSV(COUNT("n")), BYTES("key,n\na,1\nb,-1\n"), "line 3: the count in column 2");
    expect_error(CSV(COUNT("n")), BYTES("key,n\na,1048577\n"), "line 2: the count is above");
}

Test(columns, a_cost_is_a_whole_number_or_one)
{
    expect_requests(CSV(COST("ms")), BYTES("key,ms\na,40\nb,-\nc,0\n"), "a$40|b$1|c$0|");
    expect_error(CSV(COST("ms")), BYTES("key,ms\na,0.25\n"), "line 2: the cost in column 2");
    expect_error(CSV(COST("ms")), BYTES("key,ms\na,1\nb,18446744073709551615\n"),
                 "the costs add up");
}
