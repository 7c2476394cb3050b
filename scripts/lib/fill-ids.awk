# Usage: awk -v version=V -f fill-ids.awk models.def TEMPLATE
# Prints the template, with each line that names a model's field repeated for every model.

FNR == NR {
    if (/^MODEL\(/) {
        split($0, quoted, "\"")
        count++
        product[count] = substr($0, length("MODEL(0x") + 1, 4)
        name[count] = quoted[2]
    }
    next
}

/@(VENDOR_ID|PRODUCT_ID|FRIENDLY_NAME)@/ {
    for (i = 1; i <= count; i++) {
        line = $0
        gsub(/@VENDOR_ID@/, "072f", line)
        gsub(/@PRODUCT_ID@/, product[i], line)
        gsub(/@FRIENDLY_NAME@/, name[i], line)
        print line
    }
    next
}

{
    gsub(/@VERSION@/, version)
    print
}
