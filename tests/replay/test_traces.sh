#!/bin/sh
# What lfu-replay makes of the logs and tables that people have, and when it warns of them.
# shellcheck source=tests/replay/tap.sh
. "$(dirname "$0")/tap.sh"

# counts ARGUMENT...: requests and hits of a strict LRU of 10 entries. The warnings are left in err.
counts() {
    fields 6,7 --policy lru --shards 1 --capacity 10 "$@" 2>err
}

# follow_warning: requests and the most hits from the command that ends the warning in err.
follow_warning() {
    sh -c "$(sed -n 's/.*warning: .* run: //p' err) --policy lru --capacity 10 --output csv" \
        2>again | sed 1d | cut -d, -f6,7
    [ ! -s again ] || sed -n '/warning/p' again
}

# logged METHOD TARGET STATUS SIZE
logged() {
    echo "203.0.113.5 - - [07/Mar/2025:10:15:00 +0100] \"$1 $2 HTTP/1.1\" $3 $4 \"-\" \"curl/8\""
}
{
    logged GET /home 200 700
    logged GET /logo 304 -
    logged POST /home 200 12
    logged GET '/find?q=1' 200 300 | sed 's/rl.*//'
    logged GET /home 200 700
    logged GET /logo 200 900 | sed 's/ "-".*//'
} >access.log

for command in 'GET" "cart' 'SET" "cart" "1 2' 'get" "cart' 'MGET" "cart" "user' 'DEL" "cart' PING \
    'GET" "cart'; do
    echo "1741338900.000001 [0 127.0.0.1:4000] \"$command\""
done | sed 1iOK >monitor.txt

an_access_log_is_recognised() {
    same "$(counts access.log)" 5,2
    says err "read as an access log"
    same "$(gzip <access.log | counts -)" 5,2
    same "$(fields 9,10,23 --policy lru --max-size 1M access.log)" 2600,1600,1
    same "$(counts --format lines access.log)" 6,1
    [ ! -s err ]
}

damaged_lines_are_counted() {
    sed '3s/POST.*//' access.log >cut.log
    same "$(counts cut.log)" 5,2
    says err "skipped 1 damaged line, at line 3"
    same "$(fields 24 --policy lru --capacity 1 cut.log)" 1
}

a_log_read_as_something_else_gets_a_warning() {
    head -n 3 access.log >three.log
    counts --delimiter ' ' --key-column 7 three.log >out
    says err "--format access-log"
    same "$(follow_warning)" 2,0
    refuses 1 "--format access-log" --key-column url access.log
    refuses 1 "--format monitor" --format access-log monitor.txt
}

monitor_output_is_recognised() {
    same "$(counts monitor.txt)" 5,2
    says err "read as Redis MONITOR output"
    for command in 'BF.ADD" "f' 'bf.add" "g' FLUSHALL 'GET" "cart'; do
        echo "1.5 [0 lua] \"$command\""
    done | cat monitor.txt - >more.txt
    same "$(counts more.txt)" 6,2
    says err 'skipped 2 commands whose effect is not known: "BF.ADD"'
}

only_reads_are_requests() {
    printf '%s\n' op,key SET,x GET,x DELETE,x GET,x GET,y >ops.csv
    same "$(counts --key-column key --op-column op ops.csv)" 3,1
    [ ! -s err ]
    same "$(fields 18,21,22 --policy lru --capacity 1 --op-column op ops.csv)" 0.333333,1,1
    same "$(counts --key-column key ops.csv)" 5,3
    says err "give --op-column 1"
}

operations_are_noticed_however_late() {
    { yes 7,x,get | head -n 500 && echo 8,x,set; } >late.csv
    counts --key-column 2 late.csv >out
    says err "give --op-column 3"
    sed '$d' late.csv | counts --key-column 2 - >out
    [ ! -s err ]
    printf '%s\n' key,op,op_count x,0,2 >meta.csv
    counts --op-column op meta.csv >out
    says err "give --count-column op_count"
    says err "0 was taken as a read"
}

# by_size LIMIT ROW...: the hits of a strict LRU.
by_size() {
    limit=$1
    shift
    printf '%s\n' op,key,size "$@" |
        fields 7 --policy lru --shards 1 --op-column op --size-column size --max-size "$limit" - 2>err
}

a_later_size_corrects_an_unknown_one() {
    set -- r,x,800 r,y,800 r,z,800
    same "$(by_size 1000 r,x,0 r,y,0 r,z,0 "$@" "$@")" 2
    same "$(by_size 1000 r,x,5 r,y,-1 r,z,- r,x,5)" 1
    says err "2 rows had no size"
    # What proves too large is dropped, and misses.
    same "$(by_size 1000 r,x,- r,x,2000 r,x,-)" 0
    # An unknown size leaves a known one alone, and only a write changes a known one.
    same "$(by_size 1000 r,x,800 w,x,- r,y,800 r,x,800)" 0
    same "$(by_size 1000 r,x,10 r,x,800 r,y,800 r,x,800)" 2
    same "$(by_size 1000 r,x,10 w,x,800 r,y,800 r,x,800)" 0
    same "$(by_size 1000 r,x,10 w,x,2000 r,x,10)" 0
}

a_correction_is_one_use() {
    # x and y both have two uses when z arrives, so the older, x, makes way.
    printf '%s\n' key,size x,0 x,5 y,5 y,5 z,5 y,5 >uses.csv
    same "$(fields 7 --policy lfu --capacity 2 --size-column size uses.csv)" 3
}

keys_may_span_columns_and_spaces_may_part_them() {
    printf '%s\n' 0,4096,R 0,8192,R 1,4096,R 0,4096,R >disks.csv
    same "$(counts --key-columns 1,2 disks.csv)" 4,1
    same "$(tr , ' ' <disks.csv | counts --key-column 2 -)" 4,2
}

columns_read_as_lines_get_a_command_that_works() {
    for table in 'x|1 y|2 x|3' 'n,url 1,/x 2,/y 3,/x' '1;0,5;x 2;1,5;y 3;2,5;x' \
        '10_7_100 11_8_100 12_7_100' 'x~1 y~2 x~3' 'red,pear tan,fig red,plum'; do
        echo "$table" | tr ' _~' '\n \t' >"it's a table"
        counts "it's a table" >out
        case $table in
        red*) same "$(follow_warning)" 3,0 ;;
        *) same "$(follow_warning)" 3,1 ;;
        esac
    done
    printf '%s\n' '5 2 0 0' '6 1 0 1' >runs
    counts runs >out
    says err "--format arc"
    same "$(follow_warning)" 3,1
}

keys_with_bars_or_spaces_get_no_warning_if_they_repeat() {
    printf '%s\n' 'a|1' 'b|2' 'a|1' | counts - >out
    [ ! -s err ]
    printf '%s\n' 'New York' 'San Jose' 'New York' | counts - >out
    [ ! -s err ]
    seq 200 | counts - >out
    [ ! -s err ]
}

json_lines_get_a_jq_command_that_works() {
    for shape in '{"ts":%d,"url":"/%s","bytes":1}' '{"id":%d,"tags":[{"key":1}],"request":{"uri":"%s"}}' \
        '{ "at": "2025-%d", "what'\''s asked": "%s" }'; do
        # shellcheck disable=SC2059 # The shape is the format.
        printf "$shape\n" 1 x 2 y 3 x >events
        counts events >out
        same "$(follow_warning)" 3,1
    done
    iconv -t UTF-16 events | gzip >-events.gz
    counts -- -events.gz >out
    same "$(follow_warning)" 3,1
}

a_column_of_serial_numbers_gets_a_warning() {
    seq -f '%g,x' 200 | counts --key-column 1 - >out
    says err "almost every key is distinct"
}

# records FORMAT: 1,200 requests for 100 small keys, or for large ones in "hashed" be64 records.
records() {
    LC_ALL=C awk -v format="$1" '
        function put(value, size, big,    i) {
            for (i = 0; i < size; i++)
                printf "\\0%o", int(value / 256 ^ (big ? size - 1 - i : i)) % 256
        }
        BEGIN {
            for (n = 0; n < 1200; n++) {
                x = (x * 75 + 74) % 65537
                key = 1 + x % 100
                if (format == "be32") put(key, 4, 1)
                if (format == "be64") put(key, 8, 1)
                if (format == "hashed") { put(key * 2654435761, 4, 1); put(key * 40503001, 4, 1) }
                if (format == "oracle-general") { put(n, 4); put(key, 8); put(512, 4); put(n + 9, 8) }
            }
        }' >escaped
    printf '%b' "$(cat escaped)"
}

a_binary_file_in_the_wrong_format_gets_a_warning() {
    for kind in be32 be64 hashed oracle-general; do
        records "$kind" >binary
        right=$(echo "$kind" | sed s/hashed/be64/)
        for format in be32 be64 oracle-general; do
            counts --format "$format" binary >out
            if [ "$format" = "$right" ]; then
                [ ! -s err ]
            else
                grep -q "warning: .*implausible.*try .*$right" err
            fi
        done
    done
    counts --raw --format be32 binary >out
    [ ! -s err ]
}

check an_access_log_is_recognised
check damaged_lines_are_counted
check a_log_read_as_something_else_gets_a_warning
check monitor_output_is_recognised
check only_reads_are_requests
check operations_are_noticed_however_late
check a_later_size_corrects_an_unknown_one
check a_correction_is_one_use
check keys_may_span_columns_and_spaces_may_part_them
check columns_read_as_lines_get_a_command_that_works
check keys_with_bars_or_spaces_get_no_warning_if_they_repeat
check json_lines_get_a_jq_command_that_works jq iconv
check a_column_of_serial_numbers_gets_a_warning
check a_binary_file_in_the_wrong_format_gets_a_warning
echo "1..$tests"
