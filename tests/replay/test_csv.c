#include "support.h"

#include <locale.h>

#define CSV(...) AS(.format = FORMAT_CSV, .csv = {__VA_ARGS__})
#define KEY(key) CSV(.columns[COLUMN_KEY] = (key))
#define SIZED(key, size) CSV(.columns[COLUMN_KEY] = (key), .columns[COLUMN_SIZE] = (size))
#define NAMED SIZED("URL", "body_size")
#define NUMBERED SIZED("2", "3")
#define FIRST KEY("1")
#define HEADER "time,url,body_size\n"
#define ROWS "1,/a,10\n2,/b,20\n3,/a,10\n"
#define REQUESTS "/a=10|/b=20|/a=10|"

static const char *const saved_forms[] = {
    (HEADER ROWS),
    ("\xef\xbb\xbf" HEADER ROWS),
    "time,url,body_size\r\n1,/a,10\r\n2,/b,20\r\n3,/a,10",
    "time,url,body_size\r1,/a,10\r2,/b,20\r3,/a,10\r",
    "time\turl\tbody_size\n1\t/a\t10\n\t/b\t20\n3\t/a\t10\n",
    "time;url;body_size\n1,5;/a;10\n2,5;/b;20,0\n3,5;/a;10\n",
    "time|url|body_size\n1|/a|10\n2|/b|20\n3|/a|10\n",
    "time url body_size\n1 /a 10\n2 /b 20\n3 /a 10\n",
    "time  url  body_size\n   1  /a   10 \n   2 \t\"/b\"  20\n   3  /a\t10\n",
    "sep=:\ntime:url:body_size\n1:/a:10\n2:/b:20\n3:/a:10\n",
    "\"time\",\"url\",\"body_size\"\n\"1\",\"/a\",\"10\"\n\"2\",\"/b\",\"20\"\n3,/a,10\n",
    "Time , Url , Body Size \n1, /a, 10\n2, \"/b\", 20.0\n3, /a, 10\n",
    ("\n" HEADER "\n1,/a,10\n,,\n  \n2,/b,20\n3,/a,10\n,,\n\n"),
    "time,url,body_size,\n1,/a,10,\n2,/b,20,\n3,/a,10,\n",
    ("Requests of 3 May\n\n" HEADER ROWS),
    ("Requests; all of them,,\n,,\n" HEADER ROWS),
    ("Requests, 3 May 2024\n" HEADER ROWS),
    ("# Exported: 2024-05-03\n# Source: a, b\nHost,web1\n" HEADER ROWS),
    ("# Hosts: web1, web2, web3\n" HEADER ROWS),
    ("Requests, 3 May, 2024\n" HEADER ROWS),
    ("\"Big\" trace\n" HEADER ROWS),
    ("Requests\n\"Big\" trace\n\"Open\n" HEADER "1,\"/a\",10\n2,/b,20\n3,/a,10\n"),
    ("```csv\n" HEADER ROWS "```\n"),
    ("#" HEADER ROWS),
    (HEADER "1,/a,10\n\xef\xbb\xbf" HEADER "2,/b,20\n3,/a,10\n"),
    "time,url,body_size,note\n1,/a,10,\"x\n\ny\"\n2,/b,20,3.5\" disk\n3,/a,10\n",
};

Test(csv, every_saved_form_gives_the_same_requests)
{
    for (size_t i = 0; i < COUNT_OF(saved_forms); i++) {
        struct bytes file = {saved_forms[i], strlen(saved_forms[i])};
        cr_expect_str_eq(read_trace(NAMED, file), REQUESTS, "by name: %s", file.data);
        cr_expect_str_eq(read_trace(NUMBERED, file), REQUESTS, "by number: %s", file.data);
        cr_expect_str_eq(read_trace(SIZED("2", "BODY_SIZE"), file), REQUESTS, "mixed: %s",
                         file.data);
        cr_expect_str_eq(
            read_trace(NAMED, encode("UTF-16LE",
                                     repeat("\xef\xbb\xbf",
                                            file.data + (*file.data == '\xef' ? 3 : 0), 1, ""))),
            REQUESTS, "as UTF-16: %s", file.data);
    }
}

Test(csv, quoted_keys_keep_what_is_in_them)
{
    expect_requests(KEY(NULL), BYTES("key,n\n\"a,b\",1\n\"a\"\"b\",2\n\"a\r\nb\",3\n\" a\",4\n"),
                    "a,b|a\"b|a\nb| a|");
}

Test(csv, the_default_column_is_the_only_one_or_key)
{
    expect_requests(KEY(NULL), BYTES("n,Key\n1,x\n2,y\n"), "x|y|");
    expect_requests(KEY(NULL), BYTES("block\n1\n2\n"), "1|2|");
    expect_requests(KEY(NULL), BYTES("1\n2\n"), "1|2|");
    expect_requests(KEY(NULL), BYTES("key\na|1\nb|2\n"), "a|1|b|2|");
    expect_error(KEY(NULL), BYTES(HEADER ROWS), "--key-column; the row has: time, url, body_size");
}

Test(csv, a_title_or_a_key_may_equal_the_name)
{
    expect_requests(KEY("url"), BYTES("URL\n" HEADER ROWS "4,url,1\n"), "/a|/b|/a|url|");
}

Test(csv, a_table_without_a_header_keeps_its_first_row)
{
    expect_requests(NUMBERED, BYTES(ROWS), REQUESTS);
    expect_requests(NUMBERED, BYTES("Requests\n\n" ROWS), REQUESTS);
    expect_requests(NUMBERED, BYTES("1,/a,10"), "/a=10|");
    expect_requests(FIRST, BYTES("x,GET\ny,GET\n"), "x|y|");
    expect_requests(FIRST, BYTES("user:1\nuser:2\n"), "user:1|user:2|");
    expect_requests(FIRST, BYTES("x,1\ny,2,more\nz,3,more\n"), "x|y|z|");
    expect_requests(FIRST, BYTES("w,1\nx,-\ny,2\n"), "w|x|y|");
    expect_requests(FIRST, BYTES("w,-\nx,-\ny,2\n"), "w|x|y|");
    expect_requests(FIRST, BYTES("#x,1\n#y,2\n"), "#x|#y|");
}

Test(csv, a_header_over_words_is_found_or_asked_for)
{
    struct bytes file = BYTES("fruit,colour\nplum,red\nlime,green\n");
    expect_error(FIRST, file, "line 1: cannot tell whether this is a header");
    expect_requests(CSV(.columns[COLUMN_KEY] = "1", .header = HEADER_PRESENT), file, "plum|lime|");
    expect_requests(CSV(.columns[COLUMN_KEY] = "1", .header = HEADER_ABSENT), file,
                    "fruit|plum|lime|");
    expect_requests(FIRST, BYTES("key,colour\nplum,red\n"), "plum|");
    expect_requests(FIRST, BYTES("object\nuser:1\nuser:2\n"), "user:1|user:2|");
}

#define FROM(line, key, ...) CSV(.first_line = (line), .columns[COLUMN_KEY] = (key), __VA_ARGS__)
#define DOUBT ": cannot tell whether this is a title or part of the table: give --first-line"

Test(csv, requests_above_a_cell_that_equals_the_name_are_not_titles)
{
    struct bytes words = BYTES("door\nlock\ndoor\nlock\nkey\ndoor\nlock\n");
    expect_error(KEY(NULL), words, "line 1" DOUBT);
    expect_error(FIRST, words, "line 1" DOUBT);
    expect_error(CSV(.header = HEADER_PRESENT), words, "line 1" DOUBT);
    expect_requests(CSV(.first_line = 1), words, "door|lock|door|lock|key|door|lock|");
    expect_requests(CSV(.header = HEADER_ABSENT), words, "door|lock|door|lock|key|door|lock|");
    expect_requests(CSV(.first_line = 5), words, "door|lock|");

    struct bytes table = BYTES("1,a,5\n2,b,5\n3,a,5\n4,key,5\n5,c,5\n");
    expect_error(KEY(NULL), table, "line 1" DOUBT);
    expect_requests(KEY("2"), table, "a|b|a|key|c|");
    expect_error(KEY("id"), BYTES("a,GET\nid,PUT\nb,GET\n"), "line 1" DOUBT);
    expect_error(KEY("id"), BYTES("a b,1\nid,2\nb,3\n"), "line 1" DOUBT);
    expect_error(NAMED, BYTES(ROWS HEADER ROWS), "line 1" DOUBT);
}

Test(csv, requests_with_gaps_are_not_titles)
{
    struct bytes blank = BYTES("a,\nb,1\nc,2\n");
    expect_error(FIRST, blank, "line 1" DOUBT);
    expect_requests(FROM(1, "1", .header = HEADER_ABSENT), blank, "a|b|c|");
    expect_error(FIRST, BYTES("a,none\nb,n/a\nc,1\n"), "line 1" DOUBT);
}

Test(csv, a_key_that_equals_a_lone_header_is_not_dropped)
{
    struct bytes file = BYTES("id\na\nid\nb\n");
    expect_error(KEY("id"), file, "line 3: cannot tell whether this repeats the header");
    expect_requests(AS(.format = FORMAT_CSV, .raw = true, .csv.columns[COLUMN_KEY] = "id"), file,
                    "a|id|b|");
    expect_requests(KEY("id"), BYTES("id\n1\nid\n2\n"), "1|2|");
}

Test(csv, titles_and_headers_with_digits_are_not_requests)
{
    expect_requests(FIRST, BYTES("Trace 2024\nkey\nu1\nu2\nu1"), "u1|u2|u1|");
    const char *headers[] = {"sha256,method\n", "col1,col2\n"};
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        struct bytes file = repeat(headers[i], "ab12,GET\ncd34,GET\nab12,PUT", 1, "");
        expect_error(FIRST, file, "line 1: cannot tell whether this is a header");
        expect_requests(CSV(.columns[COLUMN_KEY] = "1", .header = HEADER_PRESENT), file,
                        "ab12|cd34|ab12|");
    }
    expect_requests(FIRST, BYTES("0a1b2c3d\nffe01234\n"), "0a1b2c3d|ffe01234|");
    expect_requests(FIRST, BYTES("/v1/a\n/b\n"), "/v1/a|/b|");

#define EXPORT(header) BYTES("Exported,2024-03-01\n" header "/a,GET\n/b,GET\n/a,PUT\n")
    struct trace_options headed = CSV(.columns[COLUMN_KEY] = "1", .header = HEADER_PRESENT);
    expect_requests(headed, EXPORT("url,method\n"), "/a|/b|/a|");
    expect_requests(FIRST, EXPORT("url,method\n"), "/a|/b|/a|");
    expect_error(headed, EXPORT("page,verb\n"), "line 1" DOUBT);
    expect_error(FIRST, EXPORT(""), "line 1" DOUBT);
    expect_requests(FROM(2, "1", .header = HEADER_PRESENT), EXPORT("page,verb\n"), "/a|/b|/a|");
    expect_error(CSV(.first_line = 9), EXPORT(""), "no requests");
}

Test(csv, a_footer_or_a_rule_is_not_a_request)
{
    const char *footers[] = {"(3 rows)", "3 rows in set", "End of report,", "End"};
    for (size_t i = 0; i < COUNT_OF(footers); i++)
        expect_error(KEY("key"), repeat("key,size\na,1\nb,2\na,1\n", footers[i], 1, "\n"),
                     "line 5: the last row looks like totals or a footer");
    expect_error(KEY("key"), BYTES("key\na\n(1 row)\n"), "line 3: the last row");
    expect_requests(KEY("key"), BYTES(" key | size\n-----+-----\n a | 1\n b | 2\n"), "a|b|");
}

Test(csv, names_match_in_any_case_of_any_alphabet)
{
    expect_error(KEY("cl\xc9"), BYTES("cl\xc8,n\na,1\n"), "no column is named");
    expect_requests(KEY("CL\xe9"), BYTES("cl\xe9,n\na,1\n"), "a|");
    locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (!unicode)
        cr_skip_test("there is no C.UTF-8 locale");
    freelocale(unicode);
    struct bytes file = BYTES("Clé,Ключ,Οδός\na,b,c\n");
    expect_requests(KEY("CLÉ"), file, "a|");
    expect_requests(KEY("ключ"), file, "b|");
    expect_requests(KEY("ΟΔΌΣ"), file, "c|");
    expect_error(KEY("CLÈ"), file, "no column is named");
}

Test(csv, an_unclear_delimiter_is_asked_for)
{
    struct bytes file = BYTES("1,5;7\n2,5;8\n");
    expect_error(FIRST, file, "a comma or a semicolon separates the fields; give --delimiter");
    expect_requests(CSV(.columns[COLUMN_KEY] = "2", .delimiter = ';'), file, "7|8|");
}

Test(csv, a_row_of_units_is_not_a_request)
{
    struct bytes file = BYTES(HEADER "s,-,bytes\n" ROWS);
    expect_error(KEY("url"), file, "line 2: this looks like a second header");
    expect_requests(CSV(.columns[COLUMN_KEY] = "url", .header = HEADER_PRESENT), file,
                    "-|/a|/b|/a|");
}

Test(csv, a_row_of_totals_is_not_a_request)
{
    struct bytes file = BYTES("key,size\nx,1\nTotal,1\n");
    expect_error(FIRST, file, "line 3: the last row looks like totals");
    expect_requests(AS(.format = FORMAT_CSV, .raw = true), file, "x|Total|");
    expect_requests(FIRST, BYTES("key,size\ntotal,1\nx,1\n"), "total|x|");
}

Test(csv, a_missing_or_doubled_column_is_named)
{
    struct bytes file = BYTES("Title\n" HEADER ROWS);
    expect_error(KEY("path"), file, "line 2: no column is named path; the row has: time, url");
    expect_error(SIZED("url", "bytes"), file, "no column is named bytes");
    expect_error(KEY("4"), file, "there is no column 4");
    expect_error(KEY("99999999999999999999"), file, "there is no column 9999");
    expect_error(KEY("id"), BYTES("ID,Id\n1,2\n"), "several columns are named id");
    expect_requests(KEY("Id"), BYTES("ID,Id\n1,2\n"), "2|");
}

Test(csv, a_bad_row_is_named)
{
    static const char *const sizes[] = {
        "n/a", "-2", "--", "1.5", "1e3", "\"1,000\"", "2.000", "4K", "18446744073709551616"};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        expect_error(NAMED, repeat(HEADER ROWS "4,/c,", sizes[i], 1, "\n"),
                     "line 5: the size in column 3");
    expect_error(NAMED, BYTES(HEADER ROWS "4,,1\n"), "line 5: the key in column 2 is empty");
    expect_error(NAMED, BYTES(HEADER ROWS "4"), "line 5: the key in column 2 is missing");
    expect_error(NAMED, BYTES(HEADER ROWS "4,/a,1,2\n"), "line 5: the row has 4 fields");
    expect_error(NAMED, BYTES(HEADER ROWS "4,/a,18446744073709551615\n"), "request 4: the sizes");
    expect_error(NAMED, BYTES(HEADER), "no requests");
}

Test(csv, an_open_quote_swallows_nothing)
{
    expect_error(NAMED, BYTES(HEADER "1,\"/a,10\n" ROWS), "line 2: a quoted field is not closed");
    expect_error(NAMED, BYTES(HEADER "1,\"/a,10\n2,\"/b\",20\n"), "line 2: a quoted field");
    expect_error(NAMED, repeat(HEADER "1,\"/a,10\n", ROWS, 100000, ""),
                 "line 2: the row is longer");
    expect_error(NAMED, BYTES("\"" HEADER ROWS), "line 1: a quoted field");
    expect_error(NUMBERED, BYTES("\"" ROWS), "line 1: a quoted field");
    expect_error(CSV(.columns[COLUMN_KEY] = "2", .header = HEADER_PRESENT), BYTES("\"" HEADER ROWS),
                 "line 1: a quoted field");
}

Test(csv, the_longest_rows_fit)
{
    const char *key = repeat("", "k", TEXT_LINE_MAX, "|").data;
    expect_requests(KEY(NULL), repeat("key\n", "k", TEXT_LINE_MAX, "\n"), key);
    expect_requests(FIRST, repeat("1", ",", TEXT_LINE_MAX - 1, "\n"), "1|");
}

Test(csv, rows_go_on_past_the_preview)
{
    expect_requests(NAMED, repeat(HEADER, ROWS, 100000, ""), repeat("", REQUESTS, 100000, "").data);
}

Test(csv, the_layout_is_never_a_guess_from_nothing)
{
    expect_error(NAMED, repeat("", "\n", (size_t)2 * TEXT_LINE_MAX, HEADER ROWS), "starts too far");
}
