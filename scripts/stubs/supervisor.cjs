require('./boot.cjs').start('supervisor').supervisor()
